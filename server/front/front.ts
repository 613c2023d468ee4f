import { FrontKeeper, type NewFront } from '../../link/serving/front/keeper.js';
import type { HelperCommand } from '../../link/serving/helper-process.js';
import type { Address } from '../../protocol/address.js';
import { FRONT_ACCOUNT } from '../../protocol/helpers.js';
import { linkLimits } from '../network/link-places.js';
import type { BridgePlan, Network, NetworkPlan, Reception } from '../network/reception.js';
import { FrontLink } from './front-link.js';
import type { ToFront } from './messages.js';

/** For connections whose end the server has not heard of yet. */
const SPARE_PLACES = 256;

/** The network, held by a front. Each new one is told all that the last one knew. */
export class Front implements Network {
  uid: number | undefined;

  readonly #reception: Reception;
  readonly #keeper: FrontKeeper;
  #plan: NetworkPlan;
  #bridgePlan: BridgePlan | undefined;
  #addresses: Address[] = [];
  #link: FrontLink | undefined;
  #isListening = false;

  constructor(
    plan: NetworkPlan,
    reception: Reception,
    helper: HelperCommand,
    report: (news: string) => void,
  ) {
    this.#plan = plan;
    this.#reception = reception;
    this.#keeper = new FrontKeeper({
      helper,
      account: FRONT_ACCOUNT,
      report,
      attach: (front) => this.#attach(front),
    });
  }

  async open(): Promise<Address[]> {
    await this.#keeper.open();
    return this.#addresses;
  }

  useCertificate(pem: NetworkPlan['pem']): void {
    this.#plan = { ...this.#plan, pem };
    this.#tell({ type: 'certificate', pem });
  }

  useBridges(plan: BridgePlan): void {
    this.#tell({ type: 'bridges', plan: (this.#bridgePlan = plan) });
  }

  stopListening(): void {
    this.#keeper.stopRestarting();
    this.#tell({ type: 'stop-listening' });
  }

  close(): Promise<void> {
    this.#link?.pipe.end();
    return this.#keeper.close();
  }

  /** Until it listens it is root, and must not be told of anything to dial. */
  #tell(message: ToFront): void {
    if (this.#isListening) this.#link?.pipe.send(message);
  }

  #attach({ pipe, terms, dismiss }: NewFront): Promise<string | undefined> {
    const plan = this.#plan;
    const link = new FrontLink(pipe, this.#reception, () => ({
      direct: plan.limits.maxConnections + SPARE_PLACES,
      links:
        (this.#bridgePlan?.bridges.length ?? 0) *
        (linkLimits.loggedIn + linkLimits.notLoggedIn + SPARE_PLACES),
    }));
    [this.#link, this.#isListening] = [link, false];
    link.once('misbehaved', dismiss).pipe.send({ type: 'open', terms, plan });
    return new Promise((resolve) => {
      link.once('failed', resolve).once('listening', ({ addresses, uid }) => {
        [this.#addresses, this.uid, this.#isListening] = [addresses, uid, true];
        this.#plan = { ...this.#plan, ports: addresses.map(({ port }) => port) };
        if (this.#plan.pem !== plan.pem) this.useCertificate(this.#plan.pem);
        if (this.#bridgePlan) this.useBridges(this.#bridgePlan);
        resolve(undefined);
      });
    });
  }
}

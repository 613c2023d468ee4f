import type { Duplex } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { retryDelay } from '../../link/backoff.js';
import type { Address } from '../../protocol/address.js';
import { errorMessage, SysadmError } from '../../protocol/errors.js';
import { toPlainLine } from '../../protocol/plain-text.js';
import type { HelperCommand } from '../helper-process.js';
import { linkLimits } from '../network/link-places.js';
import type { BridgePlan, Network, NetworkPlan, Reception } from '../network/reception.js';
import { send } from '../platform/posix.js';
import { FrontLink } from './front-link.js';
import { frontAccount, startFrontProcess } from './front-process.js';
import { FRONT_PROTOCOL, type Listening, type ToFront } from './messages.js';

const START_PATIENCE_MS = 60_000;
const EXIT_PATIENCE_MS = 2000;
/** A front that ends sooner than this does not reset the backoff. */
const STABLE_AFTER_MS = 5000;
/** For connections whose end the server has not heard of yet. */
const SPARE_PLACES = 256;
const KEPT_STDERR_LENGTH = 400;

interface Running {
  link: FrontLink;
  /** Gives how it ended. */
  ended: Promise<string>;
  kill(): void;
}

/** The network, held by a process without privileges, which is started again whenever it ends. */
export class Front implements Network {
  uid: number | undefined;

  readonly #reception: Reception;
  readonly #helper: HelperCommand;
  readonly #report: (news: string) => void;
  readonly #stop = new AbortController();
  #plan: NetworkPlan;
  #bridgePlan: BridgePlan | undefined;
  #running: Running | undefined;
  #isListening = false;

  constructor(
    plan: NetworkPlan,
    reception: Reception,
    helper: HelperCommand,
    report: (news: string) => void,
  ) {
    this.#plan = plan;
    this.#reception = reception;
    this.#helper = helper;
    this.#report = report;
  }

  async open(): Promise<Address[]> {
    const addresses = await this.#start();
    this.#plan = { ...this.#plan, ports: addresses.map(({ port }) => port) };
    void this.#keepRunning();
    return addresses;
  }

  useCertificate(pem: NetworkPlan['pem']): void {
    this.#plan = { ...this.#plan, pem };
    this.#tell({ type: 'certificate', pem });
  }

  useBridges(plan: BridgePlan): void {
    this.#tell({ type: 'bridges', plan: (this.#bridgePlan = plan) });
  }

  stopListening(): void {
    this.#stop.abort();
    this.#tell({ type: 'stop-listening' });
  }

  async close(): Promise<void> {
    this.#stop.abort();
    if (!this.#running) return;
    const { link, ended, kill } = this.#running;
    link.pipe.end();
    const timer = setTimeout(kill, EXIT_PATIENCE_MS);
    await ended;
    clearTimeout(timer);
  }

  /** Until it listens it is root, and must not be told of anything to dial. */
  #tell(message: ToFront): void {
    if (this.#isListening) this.#running?.link.pipe.send(message);
  }

  async #keepRunning(): Promise<void> {
    const { signal } = this.#stop;
    for (let attempts = 0, lastProblem = ''; ;) {
      const startedAt = performance.now();
      const how = await this.#running?.ended;
      if (signal.aborted) return;
      if (this.#isListening) this.#report(`The front ${how}, and is started again.`);
      this.#isListening = false;
      if (performance.now() - startedAt > STABLE_AFTER_MS) attempts = 0;
      // At first at once, since any account could take the port meanwhile.
      if (attempts++ > 0) await sleep(retryDelay(attempts - 2), undefined, { signal }).catch(() => {});
      try {
        await this.#start();
        lastProblem = '';
      } catch (error) {
        if (errorMessage(error) !== lastProblem && !signal.aborted)
          this.#report((lastProblem = errorMessage(error)));
      }
    }
  }

  async #start(): Promise<Address[]> {
    const account = await frontAccount();
    this.#stop.signal.throwIfAborted();
    const { link, ended, kill } = (this.#running = this.#launch());
    const plan = this.#plan;
    link.pipe.send({ type: 'open', protocol: FRONT_PROTOCOL, plan, account });
    const timer = setTimeout(kill, START_PATIENCE_MS);
    const outcome = await new Promise<Listening | string>((resolve) => {
      link.once('listening', resolve).once('failed', resolve);
      void ended.then((how) => resolve(`The front could not start: it ${how}.`));
    });
    clearTimeout(timer);
    if (typeof outcome === 'string') {
      kill();
      throw new SysadmError('unreachable', outcome);
    }
    [this.uid, this.#isListening] = [outcome.uid, true];
    if (this.#plan.pem !== plan.pem) this.useCertificate(this.#plan.pem);
    if (this.#bridgePlan) this.useBridges(this.#bridgePlan);
    return outcome.addresses;
  }

  #launch(): Running {
    const child = startFrontProcess(this.#helper);
    let [printed, offence, hasEnded] = ['', '', false];
    // With its group, in case a subverted one has started others.
    const kill = (): void => void (child.pid && !hasEnded && send(-child.pid, 'SIGKILL'));
    const ended = new Promise<string>((resolve) => {
      child.once('error', (error) => resolve(`could not be run (${error.message})`));
      child.once('exit', (code, signal) => {
        kill();
        hasEnded = true;
        for (const stream of child.stdio) stream?.destroy();
        const words = toPlainLine(printed.trim(), KEPT_STDERR_LENGTH);
        resolve(offence || `ended (${signal ?? `exit ${code}`}${words && `: ${words}`})`);
      });
    });
    child.stderr?.on('data', (bytes) => (printed = `${printed}${bytes}`.slice(-KEPT_STDERR_LENGTH)));
    const link = new FrontLink(child.stdio[3] as Duplex, this.#reception, () => ({
      direct: this.#plan.limits.maxConnections + SPARE_PLACES,
      links:
        (this.#bridgePlan?.bridges.length ?? 0) *
        (linkLimits.loggedIn + linkLimits.notLoggedIn + SPARE_PLACES),
    }));
    link.once('misbehaved', (how) => {
      offence = how;
      kill();
    });
    void link.pipe.wire.closed.then(() => setTimeout(kill, EXIT_PATIENCE_MS).unref());
    return { link, ended, kill };
  }
}

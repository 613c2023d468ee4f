import { createPrivateKey, type KeyObject } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { retryDelay } from '../../link/backoff.js';
import { BridgeLink } from '../../link/relay/bridge-link.js';
import { parseAddress } from '../../protocol/address.js';
import { errorMessage, SysadmError } from '../../protocol/errors.js';
import { toPlainLine } from '../../protocol/plain-text.js';
import type { ListedBridge } from '../bridge-list.js';
import { servePeer, type BridgeParts } from './bridged-client.js';
import { LinkPlaces } from './link-places.js';
import type { BridgePlan, Reception } from './reception.js';

/** A link that ends sooner than this does not reset the backoff. */
const STABLE_AFTER_MS = 5000;
/** A bridge blocks an address after five refusals in ten minutes. These waits make four at most. */
const WAITS_AFTER_REFUSAL_MS = [5000, 30_000, 120_000, 600_000];

interface Dialler {
  stop: AbortController;
  link?: BridgeLink;
}

/** Keeps a connection to each bridge of the latest plan. */
export class Outbound {
  readonly #tlsKey: KeyObject;
  readonly #reception: Reception;
  /** By all that is listed of the bridge, so that any change makes a new connection. */
  readonly #diallers = new Map<string, Dialler>();
  #plan: BridgePlan = { bridges: [], privateKey: '', checksums: [] };

  constructor(tlsKey: KeyObject, reception: Reception) {
    this.#tlsKey = tlsKey;
    this.#reception = reception;
  }

  follow(plan: BridgePlan): void {
    const haveKeysChanged = plan.checksums.join() !== this.#plan.checksums.join();
    this.#plan = plan;
    const listed = new Map(plan.bridges.map((bridge) => [JSON.stringify(bridge), bridge]));
    for (const [listing, { link }] of this.#diallers) {
      if (!listed.has(listing)) this.#hangUp(listing);
      else if (haveKeysChanged) link?.sendChecksums();
    }
    for (const [listing, bridge] of listed) {
      if (this.#diallers.has(listing)) continue;
      const dialler = { stop: new AbortController() };
      this.#diallers.set(listing, dialler);
      void this.#keepConnected(bridge, dialler);
    }
  }

  close(): void {
    for (const listing of this.#diallers.keys()) this.#hangUp(listing);
  }

  #hangUp(listing: string): void {
    const dialler = this.#diallers.get(listing);
    this.#diallers.delete(listing);
    dialler?.stop.abort();
    dialler?.link?.close('The server hung up.');
  }

  async #keepConnected(bridge: ListedBridge, dialler: Dialler): Promise<void> {
    const { signal } = dialler.stop;
    let [attempts, refusals, lastNews] = [0, 0, ''];
    const report = (news: string): void => {
      if (news !== lastNews && !signal.aborted)
        this.#reception.warn(`Bridge ${bridge.name}: ${toPlainLine((lastNews = news), 400)}`);
    };
    while (!signal.aborted) {
      let waitMs: number | undefined;
      try {
        const link = (dialler.link = await this.#open(bridge, dialler, report));
        const openedAt = performance.now();
        if (signal.aborted) link.close('The server hung up.');
        refusals = 0;
        report('connected.');
        // Keys may have changed while it logged in.
        link.sendChecksums();
        report(await link.closed);
        if (performance.now() - openedAt > STABLE_AFTER_MS) attempts = 0;
      } catch (error) {
        report(errorMessage(error));
        if (error instanceof SysadmError && error.code === 'login-refused')
          waitMs = WAITS_AFTER_REFUSAL_MS[refusals++] ?? WAITS_AFTER_REFUSAL_MS.at(-1);
      }
      await sleep(waitMs ?? retryDelay(attempts++), undefined, { signal }).catch(() => {});
    }
  }

  #open(
    { name, address, fingerprint }: ListedBridge,
    dialler: Dialler,
    report: BridgeParts['report'],
  ): Promise<BridgeLink> {
    const parts = {
      bridgeName: name,
      tlsKey: this.#tlsKey,
      reception: this.#reception,
      places: new LinkPlaces(),
      report,
    };
    return BridgeLink.open({
      address: parseAddress(address),
      fingerprint,
      privateKey: createPrivateKey(this.#plan.privateKey),
      type: 'server',
      checksums: () => this.#plan.checksums,
      onPeer: (peer) => servePeer(peer, parts),
      signal: dialler.stop.signal,
    });
  }
}

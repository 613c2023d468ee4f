import { setTimeout as sleep } from 'node:timers/promises';
import { retryDelay } from '../../link/backoff.js';
import { BridgeLink } from '../../link/relay/bridge-link.js';
import type { RecordFolder } from '../../link/serving/record-folder.js';
import { parseAddress } from '../../protocol/address.js';
import { ApiError, errorMessage, SysadmError } from '../../protocol/errors.js';
import { toPlainLine } from '../../protocol/plain-text.js';
import type { Services } from '../call.js';
import { bridgeKey, openBridgeList, type ListedBridge } from './bridge-list.js';
import { servePeer, type BridgeParts } from './bridged-client.js';

const MAX_HANDSHAKES_PER_SECOND = 200;
const MAX_LINKS_PER_BRIDGE = 2048;
/** A link that ends sooner than this does not reset the backoff. */
const STABLE_AFTER_MS = 5000;
/** A bridge blocks an address after five refusals in ten minutes. These waits make four at most. */
const WAITS_AFTER_REFUSAL_MS = [5000, 30_000, 120_000, 600_000];

interface Dialler {
  stop: AbortController;
  link?: BridgeLink;
}

/** Keeps a connection to each listed bridge, and follows the list as it changes. */
export class Outbound {
  readonly #dataDir: string;
  readonly #services: Services;
  readonly #onLink: BridgeParts['onLink'];
  readonly #list: RecordFolder<ListedBridge>;
  readonly #diallers = new Map<ListedBridge, Dialler>();

  constructor(dataDir: string, services: Services, onLink: BridgeParts['onLink']) {
    this.#dataDir = dataDir;
    this.#services = services;
    this.#onLink = onLink;
    this.#list = openBridgeList(dataDir, services.warn);
  }

  followList(): void {
    const listed = this.#list.all();
    for (const bridge of this.#diallers.keys()) if (!listed.includes(bridge)) this.#hangUp(bridge);
    for (const bridge of listed) {
      if (this.#diallers.has(bridge)) continue;
      const dialler = { stop: new AbortController() };
      this.#diallers.set(bridge, dialler);
      void this.#keepConnected(bridge, dialler);
    }
  }

  announceKeys(): void {
    for (const { link } of this.#diallers.values()) link?.sendChecksums();
  }

  close(): void {
    for (const bridge of this.#diallers.keys()) this.#hangUp(bridge);
  }

  #hangUp(bridge: ListedBridge): void {
    const dialler = this.#diallers.get(bridge);
    this.#diallers.delete(bridge);
    dialler?.stop.abort();
    dialler?.link?.close('The server hung up.');
  }

  async #keepConnected(bridge: ListedBridge, dialler: Dialler): Promise<void> {
    const { signal } = dialler.stop;
    let [attempts, refusals, lastNews] = [0, 0, ''];
    const report = (news: string): void => {
      if (news !== lastNews && !signal.aborted)
        this.#services.warn(`Bridge ${bridge.name}: ${toPlainLine((lastNews = news), 400)}`);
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
    const services = this.#services;
    let [second, handshakes] = [0, 0];
    const admitLink = (): void => {
      const now = Math.floor(performance.now() / 1000);
      [second, handshakes] = [now, now === second ? handshakes + 1 : 1];
      const links = (): number =>
        [...(dialler.link?.peers.values() ?? [])].reduce((sum, peer) => sum + peer.linkCount, 0);
      if (handshakes > MAX_HANDSHAKES_PER_SECOND || links() >= MAX_LINKS_PER_BRIDGE)
        throw new ApiError(429, 'Too many links are being made through this bridge. Try again shortly.');
    };
    return BridgeLink.open({
      address: parseAddress(address),
      fingerprint,
      privateKey: bridgeKey(this.#dataDir),
      type: 'server',
      checksums: () => services.keys.checksums(),
      onPeer: (peer) =>
        servePeer(peer, { bridgeName: name, services, admitLink, report, onLink: this.#onLink }),
      signal: dialler.stop.signal,
    });
  }
}

import type { KeyObject } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { retryDelay } from '../../link/backoff.js';
import { keyChecksum, toWireKey } from '../../link/public-key.js';
import { BridgeLink, type BridgeLinkOptions } from '../../link/relay/bridge-link.js';
import type { Peer } from '../../link/relay/peer.js';
import { errorMessage } from '../../protocol/errors.js';
import { BridgedServer } from './bridged-server.js';

const ANNOUNCEMENT_PATIENCE_MS = 2000;
const TWIN_PATIENCE_MS = 2000;
const MAX_SERVERS = 2000;
/** All servers share one socket, and the bridge queues only so much for it. */
const SHARED_WINDOW_BYTES = 32 * 1024 * 1024;
const MAX_WINDOW_BYTES = 4 * 1024 * 1024;
const MIN_WINDOW_BYTES = 64 * 1024;

export interface FoundServer {
  fingerprint: string;
  hostname: string;
  /** The identity that it answered for. */
  identityId: string;
}

interface Options extends Pick<BridgeLinkOptions, 'address' | 'fingerprint' | 'privateKey' | 'signal'> {
  /** The keys of this profile that servers may know. */
  publicKeys(): ReadonlyMap<string, KeyObject>;
  onFound(server: FoundServer): void;
  /** A peer could not be made out, or with no error, such a one has gone. */
  onProblem(error: unknown): void;
}

/** One login to a bridge, and which server each of its peers has proved to be. */
export class BridgeSession {
  readonly #options: Options;
  readonly #servers = new Map<BridgedServer, FoundServer | undefined>();
  readonly #firstTries = new Set<Promise<unknown>>();
  readonly #problems = new Map<BridgedServer, string>();
  #link!: BridgeLink;

  static async open(options: Options): Promise<BridgeSession> {
    const session = new BridgeSession(options);
    session.#link = await BridgeLink.open({
      ...options,
      type: 'client',
      checksums: () => [...options.publicKeys().values()].map((key) => keyChecksum(toWireKey(key))),
      onPeer: (peer) => session.#meet(peer),
    });
    const { announced, closed } = session.#link;
    await Promise.race([announced, closed, sleep(ANNOUNCEMENT_PATIENCE_MS, undefined, { ref: false })]);
    return session;
  }

  private constructor(options: Options) {
    this.#options = options;
  }

  get closed(): Promise<string> {
    return this.#link.closed;
  }

  /** Why a peer that is there now could not be made out, if one could not. */
  get problem(): string | undefined {
    return [...this.#problems.values()].at(-1);
  }

  get windowBytes(): number {
    const share = Math.floor(SHARED_WINDOW_BYTES / this.#link.peers.size);
    return Math.max(MIN_WINDOW_BYTES, Math.min(MAX_WINDOW_BYTES, share));
  }

  /** The servers there now, once every peer has had its first chance to answer. */
  async servers(): Promise<FoundServer[]> {
    await Promise.all(this.#firstTries);
    return [...this.#servers].flatMap(([server, found]) => (found && !server.isGone ? [found] : []));
  }

  /** The peers with this key, the latest first. Those still being made out get a moment, since one may be its twin. */
  async find(fingerprint: string): Promise<BridgedServer[]> {
    const holders = (): BridgedServer[] =>
      [...this.#servers]
        .flatMap(([server, found]) => (found?.fingerprint === fingerprint && !server.isGone ? [server] : []))
        .reverse();
    while (holders().length === 0 && this.#firstTries.size > 0) await Promise.race(this.#firstTries);
    if (this.#firstTries.size > 0)
      await Promise.race([Promise.all(this.#firstTries), sleep(TWIN_PATIENCE_MS, undefined, { ref: false })]);
    return holders();
  }

  hostnameOf(server: BridgedServer): string | undefined {
    return this.#servers.get(server)?.hostname;
  }

  sendChecksums(): void {
    this.#link.sendChecksums();
  }

  close(): void {
    this.#link.close('The connection was closed.');
  }

  #meet(peer: Peer): void {
    if (this.#servers.size >= MAX_SERVERS) return;
    const server = new BridgedServer(peer);
    this.#servers.set(server, undefined);
    peer.once('gone', () => {
      this.#servers.delete(server);
      if (this.#problems.delete(server)) this.#options.onProblem(undefined);
    });
    const firstTry = this.#makeOut(server, 0).finally(() => this.#firstTries.delete(firstTry));
    this.#firstTries.add(firstTry);
  }

  async #makeOut(server: BridgedServer, attempt: number): Promise<void> {
    try {
      const [hostname, proof] = await Promise.all([
        server.claimedHostname(),
        server.prove(this.#options.publicKeys()),
      ]);
      if (server.isGone) return;
      if (this.#problems.delete(server)) this.#options.onProblem(undefined);
      this.#servers.set(server, { hostname, ...proof });
      this.#options.onFound({ hostname, ...proof });
    } catch (error) {
      if (server.isGone) return;
      this.#problems.set(server, errorMessage(error));
      if (attempt === 0) this.#options.onProblem(error);
      setTimeout(() => server.isGone || void this.#makeOut(server, attempt + 1), retryDelay(attempt)).unref();
    }
  }
}

import type { KeyObject } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { retryDelay } from '../../link/backoff.js';
import { keyChecksum, toWireKey } from '../../link/public-key.js';
import { BridgeLink, type BridgeLinkOptions } from '../../link/relay/bridge-link.js';
import type { Peer } from '../../link/relay/peer.js';
import { errorMessage } from '../../protocol/errors.js';
import { BridgedServer } from './bridged-server.js';

const ANNOUNCEMENT_PATIENCE_MS = 2000;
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
  /** A peer could not be made out. */
  onProblem(error: unknown): void;
}

/** One login to a bridge, and which server each of its peers has proved to be. */
export class BridgeSession {
  /** Why a peer could not be made out, if one could not. */
  problem: string | undefined;

  readonly #options: Options;
  readonly #servers = new Map<BridgedServer, FoundServer | undefined>();
  readonly #firstTries = new Set<Promise<unknown>>();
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

  get windowBytes(): number {
    const share = Math.floor(SHARED_WINDOW_BYTES / this.#link.peers.size);
    return Math.max(MIN_WINDOW_BYTES, Math.min(MAX_WINDOW_BYTES, share));
  }

  /** The servers there now, once every peer has had its first chance to answer. */
  async servers(): Promise<FoundServer[]> {
    await Promise.all(this.#firstTries);
    return [...this.#servers].flatMap(([server, found]) => (found && !server.isGone ? [found] : []));
  }

  /** The latest peer with this key: after a server's restart, the bridge may still list its dead connection. */
  async find(fingerprint: string): Promise<BridgedServer | undefined> {
    for (;;) {
      const match = [...this.#servers].findLast(
        ([server, found]) => found?.fingerprint === fingerprint && !server.isGone,
      );
      if (match || this.#firstTries.size === 0) return match?.[0];
      await Promise.race(this.#firstTries);
    }
  }

  sendChecksums(): void {
    this.#link.sendChecksums();
  }

  close(): void {
    this.#link.close('The connection was closed.');
  }

  #meet(peer: Peer): void {
    for (const server of this.#servers.keys()) if (server.isGone) this.#servers.delete(server);
    if (this.#servers.size >= MAX_SERVERS) return;
    const server = new BridgedServer(peer);
    this.#servers.set(server, undefined);
    const firstTry = this.#makeOut(server, 0).finally(() => this.#firstTries.delete(firstTry));
    this.#firstTries.add(firstTry);
  }

  async #makeOut(server: BridgedServer, attempt: number): Promise<void> {
    try {
      const [hostname, proof] = await Promise.all([
        server.claimedHostname(),
        server.prove(this.#options.publicKeys()),
      ]);
      this.#servers.set(server, { hostname, ...proof });
      this.#options.onFound({ hostname, ...proof });
    } catch (error) {
      if (server.isGone) return;
      if (attempt === 0) this.#options.onProblem(error);
      this.problem = errorMessage(error);
      setTimeout(() => server.isGone || void this.#makeOut(server, attempt + 1), retryDelay(attempt)).unref();
    }
  }
}

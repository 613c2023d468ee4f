import { createPublicKey } from 'node:crypto';
import { hostname } from 'node:os';
import { fingerprintOf } from '../link/fingerprint.js';
import { MAX_FRAME_BYTES } from '../link/relay/frame.js';
import type { ListedKey } from '../link/serving/key-list.js';
import { Listener, sendJson } from '../link/serving/listener.js';
import { defaultLockout, Lockout } from '../link/serving/lockout.js';
import type { TlsIdentity } from '../link/serving/tls-identity.js';
import type { Address } from '../protocol/address.js';
import { ApiError } from '../protocol/errors.js';
import { errorArgs } from '../protocol/messages.js';
import { Switchboard } from './switchboard.js';
import { Visitor } from './visitor.js';

/** A whole fleet may sit behind one NAT address. */
const limits = { maxConnections: 8192, maxConnectionsPerAddress: 2048, loginSeconds: 30 };

export interface RelayPlan {
  host?: string;
  port: number;
  pem: TlsIdentity['pem'];
}

/** Whoever holds the data folder. */
export interface RelayOwner {
  /** Looks at the folder, and calls `useKeys` if they have changed. */
  refreshKeys(): Promise<void> | void;
  log(line: string): void;
}

/** All of a bridge that touches the network. */
export interface Relay {
  open(): Promise<Address>;
  useKeys(keys: ListedKey[]): void;
  useCertificate(pem: RelayPlan['pem']): void;
  close(): Promise<void>;
}

/** The relay, in this very process: the front, or a bridge that is not root. */
export class OwnRelay implements Relay {
  readonly #plan: RelayPlan;
  readonly #listener: Listener;
  readonly #visitors = new Set<Visitor>();
  #keys: ListedKey[] = [];

  constructor(plan: RelayPlan, { refreshKeys, log }: RelayOwner) {
    this.#plan = plan;
    const parts = {
      fingerprint: fingerprintOf(createPublicKey(plan.pem.key)),
      freshKeys: async (): Promise<ListedKey[]> => {
        await refreshKeys();
        return this.#keys;
      },
      lockout: new Lockout(defaultLockout, (address) => log(`Blocked ${address} after failed logins`)),
      switchboard: new Switchboard(),
      log,
    };
    this.#listener = new Listener({
      pem: plan.pem,
      limits,
      maxMessageBytes: MAX_FRAME_BYTES,
      warn: log,
      onChannel: (accepted) => {
        const visitor: Visitor = new Visitor(accepted, parts, () => this.#visitors.delete(visitor));
        this.#visitors.add(visitor);
      },
      onRequest(request, response) {
        if (request.url === '/rpc/identify')
          sendJson(response, 200, { type: 'bridge', hostname: hostname() });
        else
          sendJson(
            response,
            404,
            errorArgs(new ApiError(404, 'This is a bridge: connect with a WebSocket.')),
          );
      },
    });
  }

  async open(whenBound?: (descriptors: number[]) => void): Promise<Address> {
    return (await this.#listener.listen(this.#plan.host, [this.#plan.port], whenBound))[0] as Address;
  }

  useKeys(keys: ListedKey[]): void {
    this.#keys = keys;
    const listed = new Set(keys.map(({ fingerprint }) => fingerprint));
    for (const visitor of this.#visitors)
      if (visitor.key && !listed.has(visitor.key.fingerprint)) visitor.close('The key was removed.');
  }

  useCertificate(pem: RelayPlan['pem']): void {
    this.#listener.useCertificate(pem);
  }

  async close(): Promise<void> {
    this.#listener.stopListening();
    this.#listener.connections.destroyAll();
  }
}

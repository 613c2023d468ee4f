import { createPrivateKey } from 'node:crypto';
import type { TLSSocket } from 'node:tls';
import { fingerprintOf } from '../../link/fingerprint.js';
import { plainAddress, type Connection } from '../../link/serving/connections.js';
import { Listener } from '../../link/serving/listener.js';
import { MAX_MESSAGE_BYTES } from '../../link/serving/message-limits.js';
import type { Address } from '../../protocol/address.js';
import { Outbound } from './outbound.js';
import type { Arrival, BridgePlan, Network, NetworkPlan, Reception } from './reception.js';
import { RestRequests } from './rest-requests.js';

function presentedOn(transport: TLSSocket): string | null {
  try {
    const key = transport.getPeerX509Certificate()?.publicKey;
    return key ? fingerprintOf(key) : null;
  } catch {
    return 'unreadable';
  }
}

function arrivalOf({ address, socket }: Connection, transport: TLSSocket): Arrival {
  return {
    peer: { host: address, port: socket.remotePort ?? 0 },
    own: { host: plainAddress(socket.localAddress), port: socket.localPort ?? 0 },
    presented: presentedOn(transport),
  };
}

/** The network, held by this very process: the front, or a server that has none. */
export class OwnNetwork implements Network {
  readonly uid = process.geteuid?.();

  readonly #plan: NetworkPlan;
  readonly #listener: Listener;
  readonly #outbound: Outbound;

  constructor(plan: NetworkPlan, reception: Reception) {
    this.#plan = plan;
    const privateKey = createPrivateKey(plan.pem.key);
    this.#outbound = new Outbound(privateKey, reception);
    const rest = new WeakMap<Connection, RestRequests>();
    this.#listener = new Listener({
      pem: plan.pem,
      limits: plan.limits,
      maxMessageBytes: MAX_MESSAGE_BYTES,
      onChannel({ channel, connection, transport }) {
        // It may have made requests before its upgrade.
        rest.get(connection)?.close();
        reception.serveSocket(
          arrivalOf(connection, transport),
          channel,
          () => (connection.hasLoggedIn = true),
        );
      },
      onRequest(request, response, connection) {
        if (!rest.has(connection)) {
          const arrival = arrivalOf(connection, request.socket as TLSSocket);
          const requests = new RestRequests(
            reception.serveRest(arrival, () => (connection.hasLoggedIn = true)),
          );
          connection.socket.once('close', () => requests.close());
          rest.set(connection, requests);
        }
        rest.get(connection)?.serve(request, response);
      },
      warn: (problem) => reception.warn(problem),
    });
  }

  /** Nothing is read from anyone before `whenBound` has returned. */
  open(whenBound?: (descriptors: number[]) => void): Promise<Address[]> {
    return this.#listener.listen(this.#plan.host, this.#plan.ports, whenBound);
  }

  useCertificate(pem: NetworkPlan['pem']): void {
    this.#listener.useCertificate(pem);
  }

  useBridges(plan: BridgePlan): void {
    this.#outbound.follow(plan);
  }

  stopListening(): void {
    this.#listener.stopListening();
  }

  async close(): Promise<void> {
    this.#listener.stopListening();
    this.#outbound.close();
    this.#listener.connections.destroyAll();
  }
}

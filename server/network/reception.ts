/**
 * The line between the side that holds connections and the side that decides. In a root daemon the first is another
 * process, so `Reception` is given only claims, and checks whatever gives a right.
 */
import type { KeyObject } from 'node:crypto';
import type { Channel } from '../../link/channel.js';
import type { ConnectionLimits } from '../../link/serving/connections.js';
import type { TlsIdentity } from '../../link/serving/tls-identity.js';
import type { Address } from '../../protocol/address.js';
import type { ListedBridge } from '../bridge-list.js';

/** A TCP connection. */
export interface Arrival {
  peer: Address;
  own: Address;
  /** The fingerprint of the TLS client certificate's key. */
  presented: string | null;
}

export interface RestHead {
  isGet: boolean;
  namespace: string;
  name: string;
  credentials?: { token: string } | { user: string; password: string };
}

/** The requests of one connection, which come one at a time. */
export interface RestLane {
  /** Gives the reply's `args`, or throws an `ApiError`. The body is asked for once it is known how large it may be. */
  answer(head: RestHead, readBody: (isLoggedIn: boolean) => Promise<string>): Promise<unknown>;
  close(): void;
}

export interface LinkWish {
  bridge: string;
  checksum: string;
}

export type SealLink = (clientKey: KeyObject, challenge: string) => Channel;

/** `onLogin` lifts the limits on a stranger. */
export interface Reception {
  serveSocket(arrival: Arrival, channel: Channel, onLogin: () => void): void;
  serveRest(arrival: Arrival, onLogin: () => void): RestLane;
  /** Rejects with an `ApiError`, or with what `seal` throws. */
  serveLink(wish: LinkWish, seal: SealLink, onLogin: () => void): Promise<void>;
  warn(problem: string): void;
}

export interface NetworkPlan {
  /** Every address if undefined. */
  host?: string;
  ports: number[];
  limits: ConnectionLimits;
  pem: TlsIdentity['pem'];
}

export interface BridgePlan {
  bridges: ListedBridge[];
  /** In PEM. Empty without bridges. */
  privateKey: string;
  checksums: string[];
}

/** A server's ports and its connections to bridges. */
export interface Network {
  /** Gives an address for each port of the plan. */
  open(): Promise<Address[]>;
  /** The uid that holds the connections. */
  readonly uid: number | undefined;
  useCertificate(pem: TlsIdentity['pem']): void;
  useBridges(plan: BridgePlan): void;
  stopListening(): void;
  close(): Promise<void>;
}

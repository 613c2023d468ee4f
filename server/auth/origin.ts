import type { ListedKey } from '../../link/serving/key-list.js';
import type { Arrival } from '../network/reception.js';

interface Source {
  /** For the audit log. */
  label: string;
  /** What failed logins count against. */
  group: string;
  /** What PAM is told of where a login comes from. */
  host: string;
  /** Lifts the limits that the connection has as a stranger's. */
  noteLogin(): void;
}

export interface DirectOrigin extends Source {
  kind: 'direct';
  arrival: Arrival;
  /** The account that holds our end of the connection. */
  holderUid: number | undefined;
  isClosed: boolean;
}

/** Nothing here counts as local, and only the key that the link is sealed to may log in. */
export interface BridgeOrigin extends Source {
  kind: 'bridge';
  sealedTo: ListedKey;
}

/** Where requests come from. */
export type Origin = DirectOrigin | BridgeOrigin;

import type { KeyObject } from 'node:crypto';
import type { TLSSocket } from 'node:tls';
import type { Connection } from '../../link/serving/connections.js';
import type { ListedKey } from '../../link/serving/key-list.js';

interface Source {
  /** For the audit log. */
  label: string;
  /** What failed logins count against. */
  group: string;
}

export interface DirectOrigin extends Source {
  kind: 'direct';
  connection: Connection;
  /** The key of the TLS client certificate, if one was presented. */
  presentedKey(): KeyObject | undefined;
}

/** Nothing here counts as local, and only the key that the link is sealed to may log in. */
export interface BridgeOrigin extends Source {
  kind: 'bridge';
  sealedTo: ListedKey;
}

/** Where requests come from. */
export type Origin = DirectOrigin | BridgeOrigin;

export function directOrigin(connection: Connection, transport: TLSSocket): Origin {
  return {
    kind: 'direct',
    label: connection.address,
    group: connection.group,
    connection,
    presentedKey: () => transport.getPeerX509Certificate()?.publicKey,
  };
}

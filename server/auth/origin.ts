import type { KeyObject } from 'node:crypto';
import type { TLSSocket } from 'node:tls';
import type { Connection } from '../../link/serving/connections.js';
import type { ListedKey } from '../../link/serving/key-list.js';

/** Where requests come from. */
export interface Origin {
  /** For the audit log. */
  label: string;
  /** What failed logins count against. */
  group: string;
  /** Absent through a bridge, where nothing counts as local and only `sealedTo` may log in. */
  connection?: Connection;
  sealedTo?: ListedKey;
  /** The key of the TLS client certificate, if one was presented. */
  presentedKey(): KeyObject | undefined;
}

export function directOrigin(connection: Connection, transport: TLSSocket): Origin {
  return {
    label: connection.address,
    group: connection.group,
    connection,
    presentedKey: () => transport.getPeerX509Certificate()?.publicKey,
  };
}

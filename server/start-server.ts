import { createPublicKey } from 'node:crypto';
import { join, resolve } from 'node:path';
import { asNode } from '../link/serving/helper-process.js';
import { importKey } from './key-import.js';
import { Server } from './server.js';
import { withDefaults, type Settings } from './settings.js';

export interface ServerOptions extends Partial<Settings> {
  dataDir: string;
  /** Holds the connections in this process even as root. */
  isFrontless?: boolean;
  /** Takes what the daemon would print on stderr. */
  warn?(problem: string): void;
}

export interface RunningServer {
  /** Undefined with `bridgeOnly`. */
  port: number | undefined;
  restPort: number | undefined;
  fingerprint: string;
  /** Lets the holder of a public key, given in PEM, log in as an account. */
  importKey(user: string, publicKeyPem: string): void;
  /** Running jobs are ended and recorded as `interrupted`. */
  close(): Promise<void>;
}

/** Starts a server in this process. It reads no settings file. */
export async function startServer({
  dataDir,
  isFrontless,
  warn = console.error,
  ...given
}: ServerOptions): Promise<RunningServer> {
  const server = await Server.start({
    dataDir: resolve(dataDir),
    settings: withDefaults(given),
    isEmbedded: false,
    isFrontless,
    helper: asNode(join(import.meta.dirname, 'sysadm-server.cjs')),
    warn,
  });

  return {
    port: server.address?.port,
    restPort: server.restAddress?.port,
    fingerprint: server.services.identity.fingerprint,
    importKey: (owner, pem) => void importKey(server.services, { owner, key: createPublicKey(pem) }),
    close: () => server.close(),
  };
}

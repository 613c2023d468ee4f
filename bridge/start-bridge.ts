import { hostname } from 'node:os';
import { MAX_FRAME_BYTES } from '../link/relay/frame.js';
import { prepareDataFolder } from '../link/serving/data-folder.js';
import { lockFolder } from '../link/serving/folder-lock.js';
import { KeyList } from '../link/serving/key-list.js';
import { Listener, sendJson } from '../link/serving/listener.js';
import { defaultLockout, Lockout } from '../link/serving/lockout.js';
import {
  keepRenewed,
  loadTlsIdentity,
  type TlsFiles,
  type TlsIdentity,
} from '../link/serving/tls-identity.js';
import { BRIDGE_PORT, type Address } from '../protocol/address.js';
import { ApiError, errorMessage } from '../protocol/errors.js';
import { errorArgs } from '../protocol/messages.js';
import { Switchboard } from './switchboard.js';
import { Visitor } from './visitor.js';

/** A whole fleet may sit behind one NAT address. */
const limits = { maxConnections: 8192, maxConnectionsPerAddress: 2048, loginSeconds: 30 };
const KEY_CHECK_MS = 1000;

export interface BridgeOptions extends TlsFiles {
  dataDir: string;
  host?: string;
  port?: number;
  log(line: string): void;
}

export async function startBridge(
  options: BridgeOptions,
): Promise<{ address: Address; close(): Promise<void> }> {
  const { dataDir, host, port = BRIDGE_PORT, log } = options;
  prepareDataFolder(dataDir);
  const unlock = await lockFolder(dataDir);
  const identity = loadTlsIdentity(dataDir, options, log);
  const keys = new KeyList(dataDir, log);
  const lockout = new Lockout(defaultLockout, (address) => log(`Blocked ${address} after failed logins`));
  const parts = { fingerprint: identity.fingerprint, keys, lockout, switchboard: new Switchboard(), log };
  const visitors = new Set<Visitor>();

  keys.records.on('change', () => {
    const listed = new Set(keys.all().map(({ fingerprint }) => fingerprint));
    for (const visitor of visitors)
      if (visitor.key && !listed.has(visitor.key.fingerprint)) visitor.close('The key was removed.');
  });
  const listener = new Listener({
    pem: identity.pem,
    limits,
    maxMessageBytes: MAX_FRAME_BYTES,
    warn: log,
    onChannel(accepted) {
      const visitor: Visitor = new Visitor(accepted, parts, () => visitors.delete(visitor));
      visitors.add(visitor);
    },
    onRequest(request, response) {
      if (request.url === '/rpc/identify') sendJson(response, 200, { type: 'bridge', hostname: hostname() });
      else
        sendJson(response, 404, errorArgs(new ApiError(404, 'This is a bridge: connect with a WebSocket.')));
    },
  });
  const [address] = (await listener.listen(host, [port])) as [Address];
  const reload = (): TlsIdentity => loadTlsIdentity(dataDir, options, log);
  const renewalTimer = keepRenewed(identity, reload, (pem) => listener.useCertificate(pem), log);
  const keyTimer = setInterval(() => {
    try {
      keys.records.refresh();
    } catch (error) {
      log(`The keys could not be read: ${errorMessage(error)}`);
    }
  }, KEY_CHECK_MS);

  async function close(): Promise<void> {
    for (const timer of [keyTimer, renewalTimer]) clearInterval(timer);
    listener.stopListening();
    listener.connections.destroyAll();
    unlock();
  }
  return { address, close };
}

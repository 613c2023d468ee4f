import { prepareDataFolder } from '../link/serving/data-folder.js';
import { lockFolder } from '../link/serving/folder-lock.js';
import type { HelperCommand } from '../link/serving/helper-process.js';
import { KeyList } from '../link/serving/key-list.js';
import {
  keepRenewed,
  loadTlsIdentity,
  type TlsFiles,
  type TlsIdentity,
} from '../link/serving/tls-identity.js';
import { BRIDGE_PORT, type Address } from '../protocol/address.js';
import { errorMessage } from '../protocol/errors.js';
import { FrontedRelay } from './front.js';
import { OwnRelay, type Relay } from './relay.js';

const KEY_CHECK_MS = 1000;

export interface BridgeOptions extends TlsFiles {
  dataDir: string;
  host?: string;
  port?: number;
  helper: HelperCommand;
  log(line: string): void;
}

export async function startBridge(
  options: BridgeOptions,
): Promise<{ address: Address; close(): Promise<void> }> {
  const { dataDir, host, port = BRIDGE_PORT, helper, log } = options;
  prepareDataFolder(dataDir, log);
  const unlock = await lockFolder(dataDir);
  const load = (): TlsIdentity => loadTlsIdentity(dataDir, options, log);
  const [identity, keys] = [load(), new KeyList(dataDir, log)];

  function refreshKeys(): void {
    try {
      keys.records.refresh();
    } catch (error) {
      log(`The keys could not be read: ${errorMessage(error)}`);
    }
  }

  const [plan, owner] = [
    { host, port, pem: identity.pem },
    { refreshKeys, log },
  ];
  const relay: Relay =
    process.geteuid?.() === 0 ? new FrontedRelay(plan, owner, helper) : new OwnRelay(plan, owner);
  keys.records.on('change', () => relay.useKeys(keys.all()));
  const address = await relay.open();
  const timers = [
    setInterval(refreshKeys, KEY_CHECK_MS),
    keepRenewed(identity, load, (pem) => relay.useCertificate(pem), log),
  ];

  async function close(): Promise<void> {
    timers.forEach(clearInterval);
    await relay.close();
    unlock();
  }
  return { address, close };
}

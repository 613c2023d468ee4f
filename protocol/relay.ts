/** What the client and the relay say to each other through SSH, before the server's own bytes. */
import { ACCOUNT_PROGRAM_DIR, SYSTEM_PROGRAM_DIR } from './installer.js';

export const RELAY_FILE = 'sysadm-relay.cjs';
/** A script beside it, which knows the Node to run it with. */
export const RELAY_SCRIPT = 'connect';
/** Starts the relay's one line, to tell it from whatever a login script prints. */
export const RELAY_MARK = '@sysadm-relay ';
/** Added to the command, it lets the relay try sudo to start root's server. */
export const MAY_USE_SUDO = 'may-use-sudo';
/** Where a server listens that opens no port to the network. */
export const PRIVATE_HOST = '127.0.0.1';

export type RelayReport = { type: 'connected'; hasStarted: boolean } | { type: 'failed'; message: string };

/** Every login shell reads this the same way. */
export function relayCommand(system: boolean): string {
  return `sh ${system ? SYSTEM_PROGRAM_DIR : `~/${ACCOUNT_PROGRAM_DIR}`}/${RELAY_SCRIPT}`;
}

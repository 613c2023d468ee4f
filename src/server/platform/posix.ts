/** macOS and the BSDs, and what Linux shares with them. */
import { errorCode } from '../../protocol/errors.js';
import { FifoPool } from './fifo-pool.js';
import { measureDisks, portableFacts } from './portable.js';
import type { Platform } from './types.js';
import { unixAccounts } from './unix-accounts.js';

/** Whether the group exists. */
export function signalGroup(group: number, signal: NodeJS.Signals | 0): boolean {
  try {
    return process.kill(-group, signal);
  } catch (error) {
    return errorCode(error) !== 'ESRCH';
  }
}

export const posix: Platform = {
  ...portableFacts,
  ...unixAccounts,
  shellCommand: (line) => ['/bin/sh', '-c', line],
  pipesIn: (folder) => new FifoPool(folder),
  signalTree: (pid, signal) => void signalGroup(pid, signal),
  isTreeAlive: (pid) => signalGroup(pid, 0),
  socketOwner: async () => undefined,
  disks: () => measureDisks(process.platform === 'darwin' ? ['/System/Volumes/Data'] : ['/']),
};

/** macOS and the BSDs, and what Linux shares with them. */
import { errorCode } from '../../protocol/errors.js';
import { askMemory } from './bsd-memory.js';
import { measureDisks, portableFacts } from './portable.js';
import type { Platform } from './types.js';
import { unixAccounts } from './unix-accounts.js';

/** Whether the process exists, or with a negative id, the group. */
export function send(id: number, signal: NodeJS.Signals | 0): boolean {
  try {
    return process.kill(id, signal);
  } catch (error) {
    return errorCode(error) !== 'ESRCH';
  }
}

/** Whether it exists, and belongs to an account whose processes this one may not signal. */
export function isOutOfReach(id: number): boolean {
  try {
    return !process.kill(id, 0);
  } catch (error) {
    return errorCode(error) === 'EPERM';
  }
}

export const posix: Platform = {
  ...portableFacts,
  ...unixAccounts,
  processes: () => undefined,
  hasOrphans: (pid) => send(-pid, 0) && !send(pid, 0),
  unnamedFatalSignal: () => undefined,
  localSocket: async () => undefined,
  async memory() {
    const rough = await portableFacts.memory();
    return (await askMemory(process.platform, rough.total)) ?? { ...rough, available: undefined };
  },
  disks: () => measureDisks(process.platform === 'darwin' ? ['/System/Volumes/Data'] : ['/']),
};

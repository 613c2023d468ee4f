/** A server here serves only its own account. */
import { homedir, userInfo } from 'node:os';
import { measureDisks, portableFacts } from './portable.js';
import type { Platform } from './types.js';

export const windows: Platform = {
  ...portableFacts,
  processes: () => undefined,
  hasOrphans: () => false,
  unnamedFatalSignal: () => undefined,
  localSocket: async () => undefined,
  findAccount: async (name) =>
    name.toLowerCase() === userInfo().username.toLowerCase()
      ? { name: userInfo().username, uid: -1, gid: -1, home: homedir(), shell: '' }
      : undefined,
  groupsOf: async () => [],
  hasExpired: async () => false,
  accountsStamp: () => '',
  disks: () => measureDisks([`${process.env.SystemDrive ?? 'C:'}\\`]),
};

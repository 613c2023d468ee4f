/** Enough for the embedded server, which serves only its own account. */
import { execFile } from 'node:child_process';
import { homedir, userInfo } from 'node:os';
import { join } from 'node:path';
import { measureDisks, portableFacts } from './portable.js';
import type { Platform } from './types.js';

const systemTool = (name: string): string => join(process.env.SystemRoot ?? 'C:\\Windows', 'System32', name);

export const windows: Platform = {
  ...portableFacts,
  shellCommand: (line) => [systemTool('cmd.exe'), '/d', '/s', '/c', `"${line}"`],
  processes: () => undefined,
  // A console program cannot be asked to end, so both signals force it.
  signalTree: (pid) =>
    void execFile(
      systemTool('taskkill.exe'),
      ['/pid', String(pid), '/t', '/f'],
      { windowsHide: true },
      () => {},
    ),
  isTreeAlive: () => false,
  hasOrphans: () => false,
  unnamedFatalSignal: () => undefined,
  localSocket: async () => undefined,
  findAccount: async (name) =>
    name === userInfo().username ? { name, uid: -1, gid: -1, home: homedir(), shell: '' } : undefined,
  groupsOf: async () => [],
  hasExpired: async () => false,
  accountsStamp: () => '',
  disks: () => measureDisks([`${process.env.SystemDrive ?? 'C:'}\\`]),
};

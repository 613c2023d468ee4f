import { statSync } from 'node:fs';
import { askTool, readSystemFile } from './system-tool.js';
import type { Group, Platform } from './types.js';

const DAY_MS = 24 * 3600 * 1000;
const ACCOUNT_FILES = [
  '/etc/passwd',
  '/etc/group',
  process.platform === 'linux' ? '/etc/shadow' : '/etc/master.passwd',
];

/** Tools take a number for a uid and ignore case in directories, so the name must be the entry's own. */
function entryOf(name: string, lines: string | undefined): string[] | undefined {
  return lines
    ?.split('\n')
    .find((line) => line.startsWith(`${name}:`))
    ?.split(':');
}

/** The named groups in `id`'s output. Names may hold spaces, so `id -Gn` would make "admin" of "not admin". */
export function readGroups(printed: string): Group[] {
  const list = / groups=(.*?)(?: context=\S+)?$/.exec(printed.trim())?.[1] ?? '';
  return list.split(/,(?=\d+(?:[(,]|$))/).flatMap((group) => {
    const [, gid, name] = /^(\d+)\((.*)\)$/.exec(group) ?? [];
    return name === undefined ? [] : [{ gid: Number(gid), name }];
  });
}

export function isLocalAccount(name: string): boolean {
  return entryOf(name, readSystemFile('/etc/passwd')) !== undefined;
}

/** Judges a line of /etc/shadow as `pam_unix` does. */
export function shadowHasExpired(fields: string[], now: number): boolean {
  const today = Math.floor(now / DAY_MS);
  const [changed = -1, , maxAge = -1, , , expires = -1] = fields
    .slice(2)
    .map((field) => (field === '' ? -1 : Number(field)));
  return (
    (expires >= 0 && today >= expires) ||
    changed === 0 ||
    (changed > 0 && maxAge >= 0 && today - changed > maxAge)
  );
}

export const unixAccounts: Pick<Platform, 'findAccount' | 'groupsOf' | 'hasExpired' | 'accountsStamp'> = {
  async findAccount(name) {
    const fields =
      process.platform === 'darwin'
        ? entryOf(name, await askTool('id', ['-P', name]))
        : (entryOf(name, readSystemFile('/etc/passwd')) ??
          entryOf(name, await askTool('getent', ['passwd', name])));
    if (!fields || !/^\d+ \d+$/.test(`${fields[2]} ${fields[3]}`)) return;
    return {
      name,
      uid: Number(fields[2]),
      gid: Number(fields[3]),
      home: fields.at(-2) ?? '/',
      shell: fields.at(-1) ?? '',
    };
  },

  // Some versions print them all and then fail, if one has no name.
  groupsOf: async (name) => readGroups((await askTool('id', [name], { despiteFailure: true })) ?? ''),

  async hasExpired(name) {
    if (process.platform !== 'linux') {
      const times = entryOf(name, readSystemFile('/etc/master.passwd'))?.slice(5, 7).map(Number) ?? [];
      return times.some((seconds) => seconds > 0 && seconds * 1000 <= Date.now());
    }
    const local = readSystemFile('/etc/shadow');
    const fields =
      entryOf(name, local) ?? (local ? entryOf(name, await askTool('getent', ['shadow', name])) : undefined);
    return fields !== undefined && shadowHasExpired(fields, Date.now());
  },

  accountsStamp() {
    const files = ACCOUNT_FILES.map((path) => statSync(path, { throwIfNoEntry: false }));
    return files.map((file) => `${file?.ino} ${file?.ctimeMs} ${file?.size}`).join();
  },
};

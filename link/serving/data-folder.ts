/** A daemon's data folder, and writes into it that are whole or absent after a crash. */
import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join, relative } from 'node:path';
import { errorCode, SysadmError } from '../../protocol/errors.js';
import { moveIntoPlace } from '../move-into-place.js';

export function defaultDataFolder(program: string): string {
  if (process.platform === 'win32') return join(process.env.LOCALAPPDATA ?? homedir(), program);
  if (process.getuid?.() === 0) return join(process.platform === 'linux' ? '/var/lib' : '/var/db', program);
  return join(process.env.XDG_STATE_HOME || join(homedir(), '.local', 'state'), program);
}

/** Whoever can write here can let themselves in, so the folder must be ours alone. */
export function prepareDataFolder(folder: string, warn?: (problem: string) => void): void {
  fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
  if (!process.getuid) {
    // On Windows it has its parent's access list, and only the account's own folder is known to be closed.
    if (/^\.\.(\\|$)|^[a-z]:|^\\/i.test(relative(homedir(), fs.realpathSync.native(folder))))
      warn?.(
        `${folder} is outside your user folder. Whoever can write there can log in, so check its permissions.`,
      );
    return;
  }
  const { uid, mode } = fs.statSync(folder);
  if (uid !== process.getuid()) {
    throw new SysadmError(
      'storage',
      `${folder} belongs to another account (uid ${uid}). Run as that account, or choose another --data-dir.`,
    );
  }
  if (mode & 0o1000)
    throw new SysadmError('storage', `${folder} is a shared folder. Give --data-dir one of its own.`);
  if (mode & 0o077) fs.chmodSync(folder, 0o700);
}

/** For subcommands: under sudo they become the folder's owner, so that its daemon can read what they write. */
export function enterDataFolder(folder: string): void {
  const owner = fs.statSync(folder, { throwIfNoEntry: false });
  if (owner && owner.uid !== 0 && process.getuid?.() === 0) {
    process.setgroups?.([]);
    process.setgid?.(owner.gid);
    process.setuid?.(owner.uid);
  }
  prepareDataFolder(folder);
}

export function readIfPresent(path: string): string | undefined {
  try {
    return fs.readFileSync(path, 'utf8');
  } catch (error) {
    if (errorCode(error) !== 'ENOENT') throw error;
  }
}

export function syncFolder(folder: string): void {
  // Windows cannot open a folder.
  if (process.platform === 'win32') return;
  const descriptor = fs.openSync(folder, 'r');
  try {
    fs.fsyncSync(descriptor);
  } finally {
    fs.closeSync(descriptor);
  }
}

function place(path: string, text: string, move: (from: string, to: string) => void): void {
  const draft = `${path}.${randomBytes(6).toString('hex')}.draft`;
  try {
    fs.writeFileSync(draft, text, { mode: 0o600, flag: 'wx', flush: true });
    move(draft, path);
  } finally {
    fs.rmSync(draft, { force: true });
  }
  syncFolder(dirname(path));
}

export function replaceFile(path: string, text: string): void {
  place(path, text, moveIntoPlace);
}

/** False if the file was there already. Of two processes that try at once, exactly one succeeds. */
export function createFile(path: string, text: string): boolean {
  try {
    place(path, text, fs.linkSync);
    return true;
  } catch (error) {
    if (errorCode(error) !== 'EEXIST') throw error;
    return false;
  }
}

export function readOrCreateFile(path: string, make: () => string): string {
  const present = readIfPresent(path);
  if (present !== undefined) return present;
  createFile(path, make());
  return fs.readFileSync(path, 'utf8');
}

/** The SSH keys that can do nothing but run the relay. Every other line of the file is left byte for byte. */
import {
  appendFileSync,
  chmodSync,
  existsSync,
  mkdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { userInfo } from 'node:os';
import { dirname, join } from 'node:path';
import { errorMessage } from '../protocol/errors.js';
import { relayCommand } from '../protocol/relay.js';
import type { Changes } from './changes.js';
import type { Login, Site } from './site.js';

/** Keeps any bytes as they are. */
const ENCODING = 'latin1';

function restrictionFor({ system }: Site): string {
  return `restrict,command="${relayCommand(system)}" `;
}

/** The account owns the way to the file, and root must not follow a link that it has put there. */
function asSshAccount<Value>({ user }: Login, work: (file: string) => Value): Value {
  const onFile = (): Value => work(join(userInfo().homedir, '.ssh', 'authorized_keys'));
  const { seteuid, setegid, setgroups, getgroups, getegid } = process as Required<typeof process>;
  if (process.geteuid?.() !== 0) return onFile();
  const [groups, ownGroup] = [getgroups(), getegid()];
  seteuid(user);
  const { uid, gid } = userInfo();
  seteuid(0);
  try {
    setgroups([gid]);
    setegid(gid);
    seteuid(uid);
    return onFile();
  } finally {
    seteuid(0);
    setegid(ownGroup);
    setgroups(groups);
  }
}

function linesOf(file: string): string[] {
  return existsSync(file) ? readFileSync(file, ENCODING).split(/(?<=\n)/) : [];
}

/** Whether it was missing. */
function addLine(file: string, line: string): boolean {
  const lines = linesOf(file);
  if (lines.includes(line)) return false;
  mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
  const gap = /[^\n]$/.test(lines.at(-1) ?? '') ? '\n' : '';
  appendFileSync(file, gap + line, { encoding: ENCODING, mode: 0o600, flush: true });
  return true;
}

/** In one step, since half a file would lock its owner out. */
function removeLines(file: string, isRemoved: (line: string) => boolean): void {
  const lines = linesOf(file);
  if (!lines.some(isRemoved)) return;
  const real = realpathSync(file);
  const draft = `${real}.sysadm-${process.pid}`;
  try {
    const kept = lines.filter((line) => !isRemoved(line)).join('');
    writeFileSync(draft, kept, { encoding: ENCODING, mode: 0o600, flag: 'wx', flush: true });
    chmodSync(draft, statSync(real).mode);
    renameSync(draft, real);
  } finally {
    rmSync(draft, { force: true });
  }
}

/** Gives notes for a person. */
export function allowRelayKey(site: Site, login: Login, publicKey: string, changes: Changes): string[] {
  if (!/^ssh-ed25519 [\w+/=]+$/.test(publicKey)) throw new Error('That is not an SSH key.');
  const line = `${restrictionFor(site)}${publicKey} sysadm-relay\n`;
  try {
    if (asSshAccount(login, (file) => addLine(file, line)))
      changes.onUndo(() => asSshAccount(login, (file) => removeLines(file, (other) => other === line)));
    return [];
  } catch (error) {
    return [`SysAdm's key could not be added to authorized_keys: ${errorMessage(error)}`];
  }
}

/** Gives notes for a person. */
export function removeRelayKeys(site: Site, login: Login): string[] {
  try {
    const isOurs = (line: string): boolean => line.startsWith(restrictionFor(site));
    asSshAccount(login, (file) => removeLines(file, isOurs));
    return [];
  } catch (error) {
    return [`Any key of SysAdm's own is still in authorized_keys: ${errorMessage(error)}`];
  }
}

/** The system account under which a root server holds its connections. Without it, the server uses `nobody`. */
import { existsSync } from 'node:fs';
import { FRONT_ACCOUNT } from '../protocol/helpers.js';
import { readIfThere, type Changes } from './changes.js';
import { tryToRun } from './commands.js';

/** Tells the account that we made from one that we found. */
const MARK = 'Made by SysAdm for its front';

/** For shadow's tools, FreeBSD and BusyBox. */
function firstThatWorks(commands: string[][]): boolean {
  return commands.some(([program = '', ...args]) => tryToRun(program, args) !== undefined);
}

export function removeFrontAccount(): void {
  const entries = readIfThere('/etc/passwd')?.split('\n') ?? [];
  if (!entries.some((entry) => entry.startsWith(`${FRONT_ACCOUNT}:`) && entry.includes(MARK))) return;
  firstThatWorks([['userdel'], ['pw', 'userdel'], ['deluser']].map((words) => [...words, FRONT_ACCOUNT]));
}

/** Gives notes for a person. */
export function makeFrontAccount(changes: Changes): string[] {
  if (tryToRun('id', [FRONT_ACCOUNT]) !== undefined) return [];
  const shell = ['/usr/sbin/nologin', '/sbin/nologin'].find(existsSync) ?? '/bin/false';
  const details = ['-d', '/nonexistent', '-s', shell, '-c', MARK];
  const isMade = firstThatWorks([
    ['useradd', '--system', '--user-group', '--no-create-home', ...details, FRONT_ACCOUNT],
    ['pw', 'useradd', FRONT_ACCOUNT, ...details],
    ['adduser', '-S', '-D', '-H', '-h', '/nonexistent', '-s', shell, '-g', MARK, FRONT_ACCOUNT],
  ]);
  if (!isMade)
    return [
      `The account ${FRONT_ACCOUNT} could not be made, so the server holds its connections as "nobody".`,
    ];
  changes.onUndo(removeFrontAccount);
  return [];
}

/** Options and argument parsers that several commands share. */
import { InvalidArgumentError, type Command } from 'commander';
import type { Credentials, RunRequest } from '../client/types.js';
import { SysadmError } from '../protocol/errors.js';
import { usageError } from './failure.js';
import { askSecret, canAsk, confirm, readPasswordFromStdin } from './input.js';
import { note } from './terminal.js';

export const SELECTOR_HELP =
  'a comma list of names, globs, tag:TAG, bridge:NAME or all; ! before one leaves it out';

export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

/** For `--on`: given several times, it means all of them. */
export function joinSelectors(): (value: string) => string {
  const given: string[] = [];
  return (value) => {
    given.push(value);
    return given.join(',');
  };
}

export function positiveInteger(text: string): number {
  if (!/^[1-9]\d{0,8}$/.test(text)) throw new InvalidArgumentError('Give a whole number, 1 or more.');
  return Number(text);
}

function seconds(text: string): number {
  if (!/^\d*\.?\d+$/.test(text) || Number(text) <= 0)
    throw new InvalidArgumentError('Give a number of seconds above 0.');
  return Number(text);
}

function exitCodeList(text: string, earlier: number[] = []): number[] {
  if (!/^\d+(,\d+)*$/.test(text)) throw new InvalidArgumentError('Give exit codes, such as 100 or 1,2.');
  return [...earlier, ...text.split(',').map(Number)];
}

export interface JobOptions {
  on: string;
  shell?: boolean;
  timeout?: number;
  batch?: number;
  maxFailures?: number;
  okExit?: number[];
  cwd?: string;
}

export function withJobOptions(command: Command): Command {
  return command
    .option('--on <selector>', `where to run: ${SELECTOR_HELP}`, joinSelectors(), 'local')
    .option('--shell', "join the words and give them to the machine's shell")
    .option('--timeout <seconds>', 'end each job after this long', seconds)
    .option('--batch <n>', 'run on this many machines at a time', positiveInteger)
    .option(
      '--max-failures <n>',
      'skip the machines still waiting once this many have failed',
      positiveInteger,
    )
    .option('--ok-exit <codes>', 'exit codes that count as success besides 0', exitCodeList)
    .option('--cwd <folder>', 'the working folder on the machine');
}

export function toJob(words: string[], options: JobOptions): Omit<RunRequest, 'machineIds'> {
  if (!words[0]) throw usageError('Name a program to run, as in: sysadm run -- uname -a');
  // Taken as the program's own, it would send the command to this computer instead.
  if (process.argv.at(-words.length - 1) !== '--' && words.some((word) => /^--on(=|$)/.test(word))) {
    throw usageError('Options go before the program, as in: sysadm run --on NAME -- PROGRAM ARG…');
  }
  const { shell, timeout, batch, maxFailures, okExit, cwd } = options;
  const timeoutMs = timeout && Math.ceil(timeout * 1000);
  return {
    steps: [shell ? { shell: words.join(' ') } : { argv: words }],
    timeoutMs,
    batch,
    maxFailures,
    okExitCodes: okExit,
    cwd,
  };
}

export interface LoginOptions {
  user?: string;
  passwordStdin?: boolean;
}

export function withLoginOptions(command: Command): Command {
  return command
    .option('--user <user>', 'log in once with a password, as this account')
    .option('--password-stdin', 'read the password from standard input');
}

export async function readCredentials({
  user,
  passwordStdin,
}: LoginOptions): Promise<Credentials | undefined> {
  if (user === undefined) {
    if (passwordStdin) throw usageError('--password-stdin needs --user.');
    return;
  }
  if (passwordStdin) return { user, password: await readPasswordFromStdin() };
  if (!canAsk())
    throw usageError('There is no terminal to ask for the password. Pipe it in with --password-stdin.');
  return { user, password: await askSecret(`Password for ${user}: `) };
}

export interface TrustOptions {
  fingerprint?: string;
  trustNew?: boolean;
}

export function withTrustOptions(command: Command): Command {
  return command
    .option('--fingerprint <fingerprint>', 'the key to trust, as its "fingerprint" command prints it')
    .option('--trust-new', 'trust whatever key it offers now, unchecked');
}

/** The fingerprint that the person vouches for: given, accepted in advance, or confirmed when asked. */
export async function confirmFingerprint(
  peer: string,
  options: TrustOptions,
  probe: () => Promise<string>,
  program: string = 'sysadm-server',
): Promise<string> {
  if (options.fingerprint && options.trustNew)
    throw usageError('Give --fingerprint or --trust-new, not both.');
  if (options.fingerprint) return options.fingerprint;
  const offered = await probe();
  note(`${peer} offers the key ${offered}`);
  if (options.trustNew) return offered;
  const check = `Compare it with what "${program} fingerprint" prints there`;
  if (!canAsk())
    throw new SysadmError(
      'untrusted',
      `${check}, then repeat this with --fingerprint ${offered} (or --trust-new).`,
    );
  if (await confirm(`${check}. Trust it?`)) return offered;
  throw new SysadmError('untrusted', 'Not trusted, so nothing was sent.');
}

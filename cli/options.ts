/** Options and argument parsers that several commands share. */
import { InvalidArgumentError, type Command } from 'commander';
import { basename } from 'node:path';
import type { Credentials, RunRequest } from '../client/types.js';
import { SysadmError } from '../protocol/errors.js';
import { jobLimits } from '../protocol/jobs.js';
import { usageError } from './failure.js';
import { askSecret, canAsk, confirm, toText, readInputFile, readPasswordFromStdin } from './input.js';
import { note, terminalSize } from './terminal.js';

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
  sudo?: boolean;
  tty?: boolean;
  splitStderr?: boolean;
  script?: string;
}

export const SUDO_HELP = "as root, through the machine's sudo";

/** What a command and a transfer have in common. */
export function withPaceOptions(command: Command): Command {
  return command
    .option('--sudo', SUDO_HELP)
    .option('--timeout <seconds>', 'end each job after this long', seconds)
    .option('--batch <n>', 'run on this many machines at a time', positiveInteger)
    .option(
      '--max-failures <n>',
      'skip the machines still waiting once this many have failed',
      positiveInteger,
    );
}

export function withJobOptions(command: Command): Command {
  command
    .option('--on <selector>', `where to run: ${SELECTOR_HELP}`, joinSelectors(), 'local')
    .option('--shell', "join the words and give them to the machine's shell")
    .option(
      '--script <file>',
      'run this script from here, under its own #! line; the words are its arguments',
    )
    .option('-t, --tty', 'give the job a terminal; on one machine, attach to it')
    .option('--split-stderr', 'keep standard error apart from the output');
  return withPaceOptions(command)
    .option('--ok-exit <codes>', 'exit codes that count as success besides 0', exitCodeList)
    .option('--cwd <folder>', 'the working folder on the machine');
}

export function toPace({
  sudo,
  timeout,
  batch,
  maxFailures,
}: Omit<JobOptions, 'on'>): Pick<RunRequest, 'sudo' | 'timeoutMs' | 'batch' | 'maxFailures'> {
  return { timeoutMs: timeout && Math.ceil(timeout * 1000), batch, maxFailures, sudo: sudo || undefined };
}

async function readScript(path: string): Promise<string> {
  const text = toText(await readInputFile(path, jobLimits.specBytes));
  if (!text.trim()) throw usageError(`The script ${path} is empty.`);
  return text;
}

export async function toJob(words: string[], options: JobOptions): Promise<Omit<RunRequest, 'machineIds'>> {
  const { shell, script, tty, splitStderr, okExit, cwd } = options;
  if (script && shell) throw usageError('A script has its own #! line. Give --script or --shell, not both.');
  if (!words[0] && !script) throw usageError('Name a program to run, as in: sysadm run -- uname -a');
  // Taken as the program's own, it would send the command to this computer instead.
  if (process.argv.at(-words.length - 1) !== '--' && words.some((word) => /^--on(=|$)/.test(word))) {
    throw usageError('Options go before the program, as in: sysadm run --on NAME -- PROGRAM ARG…');
  }
  const argv = script ? [script === '-' ? 'script' : basename(script), ...words] : words;
  return {
    steps: [shell ? { shell: words.join(' ') } : { argv }],
    ...toPace(options),
    okExitCodes: okExit,
    cwd,
    tty: tty ? terminalSize() : undefined,
    splitStderr: splitStderr || undefined,
    script: script && (await readScript(script)),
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

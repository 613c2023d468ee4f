import { InvalidArgumentError, Option, type Command } from 'commander';
import type { Client } from '../../client/api.js';
import {
  vias,
  type EnrollOptions,
  type EnrollOutcome,
  type EnrollRequest,
  type Via,
} from '../../client/enroll/types.js';
import { checkName } from '../../client/names.js';
import { flatten } from '../../client/routes/flat-machine.js';
import { parseSshTarget } from '../../client/ssh-target.js';
import { addressOf, traitsOf } from '../../protocol/route.js';
import { prepareFor, unlockKeys, withClient } from '../context.js';
import { exitCodes, hasCode, usageError, withCure } from '../failure.js';
import { canAsk, readPasswordFromStdin } from '../input.js';
import { collect, SELECTOR_HELP } from '../options.js';
import { TransferBar } from '../show/transfer-bar.js';
import { askAtTerminal } from '../ssh-questions.js';
import { complain, note, print, printJson } from '../terminal.js';

export interface SshOptions {
  sshConfig?: string;
  system?: boolean;
  force?: boolean;
  runtime?: string;
  linger?: boolean;
  via?: Via;
  ownKey?: boolean;
  sudoPasswordStdin?: boolean;
  json?: boolean;
}

const TARGET_HELP = '[USER@]HOST[:PORT], or an alias from your SSH configuration';

function portNumber(text: string): number {
  if (!/^\d{1,5}$/.test(text) || Number(text) > 65535)
    throw new InvalidArgumentError('Give a port from 1 to 65535, or 0 for any free one.');
  return Number(text);
}

export function withSshOptions(command: Command): Command {
  return command
    .option('--ssh-config <file>', 'the SSH configuration to use, as with ssh -F')
    .option('--system', 'for root, through sudo, rather than for the SSH account')
    .option('--no-system', 'for the SSH account, though it was enrolled for root')
    .option('--sudo-password-stdin', "read sudo's password from standard input")
    .option('--json', 'print JSON');
}

function describe({ name, state, machine }: EnrollOutcome): string {
  if (!machine) return `Uninstalled the server of ${name}, and removed it from the list.`;
  const address = addressOf(machine);
  const where = `${address ? `at ${address}` : `through SSH to ${machine.sshTarget}`}, with the key ${machine.fingerprint}`;
  if (state === 'unchanged') return `${machine.name} is up to date, ${where}`;
  return `${state === 'upgraded' ? 'Upgraded' : 'Enrolled'} ${machine.name} ${where}`;
}

/** Shows the work and answers its questions. Ctrl-C undoes what is unfinished. */
async function attend<Result>(
  { sudoPasswordStdin, json }: SshOptions,
  work: (options: EnrollOptions) => Promise<Result>,
): Promise<Result> {
  const sudoPassword = sudoPasswordStdin ? await readPasswordFromStdin() : undefined;
  const triedSudo = new Set<string>();
  const bar = new TransferBar();
  // Lines about other machines wait while a question is on the screen.
  let shown: Promise<unknown> = Promise.resolve();
  const inTurn = <Value>(show: () => Value | Promise<Value>): Promise<Value> => {
    const turn = shown.then(() => {
      bar.hide();
      return show();
    });
    shown = turn.catch(() => {});
    return turn;
  };
  const ask: EnrollOptions['ask'] = (question, signal) =>
    inTurn(async () => {
      const { name, kind } = question;
      if (kind === 'sudo' && sudoPassword !== undefined) {
        if (triedSudo.has(name)) throw new Error('sudo did not accept the password.');
        triedSudo.add(name);
        return sudoPassword;
      }
      return askAtTerminal(question, signal);
    });

  const stopping = new AbortController();
  const stop = (): void => stopping.abort();
  process.once('SIGINT', stop);
  try {
    return await work({
      signal: stopping.signal,
      ask: canAsk() || sudoPasswordStdin ? ask : undefined,
      onProgress: (progress) =>
        void inTurn(() => {
          if (bar.update(progress)) note(`${progress.name}: ${progress.text}…`);
          bar.draw();
        }),
      onOutcome: (outcome) =>
        void inTurn(() => {
          bar.forget(outcome.name);
          if (outcome.error !== null)
            process.exitCode = stopping.signal.aborted ? exitCodes.cancelled : exitCodes.failed;
          if (json) return printJson({ ...outcome, machine: outcome.machine && flatten(outcome.machine) }, 0);
          if (outcome.error !== null) complain(`${outcome.name}: ${outcome.error}`);
          else print(describe(outcome));
          for (const text of outcome.notes) note(`${outcome.name}: ${text}`);
        }),
    });
  } finally {
    process.off('SIGINT', stop);
    await shown;
    bar.hide();
  }
}

export async function enrollAll(
  client: Client,
  requests: EnrollRequest[],
  options: SshOptions,
): Promise<void> {
  await unlockKeys(client);
  const { sshConfig, system, force, runtime, linger, via, ownKey } = options;
  const withOptions = requests.map((request) => ({
    ...request,
    sshConfig,
    system,
    force,
    runtime,
    linger,
    via,
    ownKey,
  }));
  const outcomes = await attend(options, (hooks) => client.enrollment.enroll(withOptions, hooks));
  const failed = outcomes.filter(({ state }) => state === 'failed').map(({ name }) => name);
  if (options.json) return;
  if (failed.length === 0 && outcomes[0]) note(`Try: sysadm run --on ${outcomes[0].name} -- uptime`);
  else if (outcomes.length > 1)
    note(
      `${failed.length} of ${outcomes.length} failed. To try them again: sysadm machine enroll ${failed.join(',')}`,
    );
}

function savedNames(client: Client, selector: string): string[] {
  const cure = 'For a new machine, say how SSH reaches it: sysadm machine enroll NAME USER@HOST';
  try {
    const machines = client.machines.select(selector).filter((machine) => traitsOf(machine).canEnroll);
    if (machines.length > 0) return machines.map(({ name }) => name);
  } catch (error) {
    throw hasCode(error, 'not-found') ? withCure(error, cure) : error;
  }
  throw usageError(`"${selector}" names no machine that can be enrolled. ${cure}`);
}

async function enroll(
  client: Client,
  name: string,
  sshTarget: string | undefined,
  options: SshOptions & { port?: number; address?: string; tag?: string[] },
): Promise<void> {
  if (sshTarget !== undefined) parseSshTarget(sshTarget);
  const names = sshTarget === undefined ? savedNames(client, name) : [checkName(name, 'machine')];
  const { port, address, tag: tags } = options;
  if (address && names.length > 1) throw usageError('--address is for one machine at a time.');
  await enrollAll(
    client,
    names.map((name) => ({ name, sshTarget, port, address, tags })),
    options,
  );
}

async function uninstall(
  client: Client,
  name: string,
  sshTarget: string | undefined,
  options: SshOptions & { purge?: boolean },
): Promise<void> {
  if (sshTarget === undefined) await prepareFor(client, [client.machines.get(name).id]);
  const { sshConfig, system, force, purge } = options;
  await attend(options, (hooks) =>
    client.enrollment.uninstall({ name, sshTarget, sshConfig, system, force, purge }, hooks),
  );
}

export function addEnrollCommands(machine: Command): void {
  withSshOptions(machine.command('enroll').alias('enrol'))
    .description('install or upgrade the server over SSH, and add the machine')
    .argument('<name|selector>', `the machine's name; with no SSH target, saved machines as ${SELECTOR_HELP}`)
    .argument('[ssh-target]', TARGET_HELP)
    .addOption(
      new Option(
        '--via <route>',
        'how this computer reaches the server: at its port, through SSH, or the first that works (default: auto, or as before)',
      ).choices(vias),
    )
    .option('--own-key', 'let SSH reconnect unasked, with a key that can only reach the server')
    .option('--no-own-key', 'neither use nor offer that key')
    .option('--port <n>', "the server's port (default: 12150, or the next free one)", portNumber)
    .option('--address <address>', 'where this computer reaches the server, if not at the SSH host')
    .option('--tag <tag>', 'a tag; may be repeated', collect)
    .option('--runtime <file>', 'the Node.js to send: the program, or a .tar.gz that holds bin/node')
    .option('--linger', 'use sudo, if need be, to let the account keep its server after logout')
    .option('--no-linger', 'do not offer that')
    .option('--force', 'restart the server, even if it is an older one whose jobs that interrupts')
    .action(withClient(enroll));
  withSshOptions(machine.command('uninstall'))
    .description('remove an enrolled server over SSH, and forget the machine')
    .argument('<name>')
    .argument('[ssh-target]', `${TARGET_HELP} (default: the one it was enrolled with)`)
    .option('--purge', "delete the server's keys, job history and audit log too")
    .option('--force', 'end running jobs without asking')
    .action(withClient(uninstall));
}

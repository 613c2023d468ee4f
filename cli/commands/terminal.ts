import type { Command } from 'commander';
import type { Client } from '../../client/api.js';
import type { Run, RunResult } from '../../client/types.js';
import { SysadmError } from '../../protocol/errors.js';
import { LOGIN_SHELL } from '../../protocol/jobs.js';
import { isFinalResultState } from '../../protocol/outcome.js';
import { attend } from '../attend.js';
import { findMachines, prepareFor, selectMachines, withClient } from '../context.js';
import { exitCodes, usageError } from '../failure.js';
import { askLine, canAsk, readPasswordFromStdin } from '../input.js';
import { joinSelectors, SELECTOR_HELP, SUDO_HELP } from '../options.js';
import { attach, canAttach } from '../show/attach.js';
import { DETACH_HELP } from '../show/escape-key.js';
import { sudoAsker } from '../sudo-password.js';
import { complain, print, terminalSize } from '../terminal.js';

const ID_HELP = "the run's id or its start; by default your latest that has a terminal and has not ended";

function checkCanAttach(): void {
  if (!canAttach()) throw usageError('This needs a terminal. For a command without one, use "sysadm run".');
}

async function shell(client: Client, name: string, { sudo }: { sudo?: boolean }): Promise<void> {
  const found = findMachines(client, name).length;
  if (found > 1) throw usageError(`"${name}" names ${found} machines, and a terminal is on one.`);
  checkCanAttach();
  const machineIds = (await selectMachines(client, name)).map(({ id }) => id);
  const request = { ...LOGIN_SHELL, tty: terminalSize(), sudo: sudo || undefined, machineIds };
  await attend(client, {}, (start) => client.runs.start(request, start));
}

/** The run as it is now, and those of its jobs that are under way on these machines. */
async function findOpen(
  client: Client,
  id: string | undefined,
  on: string | undefined,
): Promise<[Run, RunResult[]]> {
  const isOpenTerminal = (run: Run): boolean => run.startedBy === null && run.request.tty !== undefined;
  const found = id
    ? client.runs.get(id)
    : client.runs
        .list({ state: 'running' })
        .map((run) => client.runs.get(run.id))
        .find(isOpenTerminal);
  if (!found) throw new SysadmError('not-found', 'No terminal is open. Open one with: sysadm shell NAME');
  if (!found.request.tty)
    throw usageError(`That run has no terminal. To watch it: sysadm job follow ${found.id.slice(0, 8)}`);
  const wanted = on && new Set(findMachines(client, on).map((machine) => machine.id));
  const isOpen = ({ state, machineId }: RunResult): boolean =>
    !isFinalResultState(state) && (!wanted || wanted.has(machineId));
  await prepareFor(
    client,
    found.results.filter(isOpen).map(({ machineId }) => machineId),
  );
  client.runs.askSudoWith(sudoAsker(undefined));
  await client.runs.catchUp(undefined, found.id);
  const run = client.runs.get(found.id);
  const results = run.results.filter(isOpen);
  if (results.length > 0) return [run, results];
  throw new SysadmError(
    'conflict',
    `It is not running there. To see how it ended: sysadm job show ${run.id.slice(0, 8)}`,
  );
}

async function attachTo(client: Client, id: string | undefined, { on }: { on?: string }): Promise<void> {
  checkCanAttach();
  const [run, open] = await findOpen(client, id, on);
  const waiting = open.filter(({ question }) => question);
  const [result, other] = open.length > 1 && waiting.length === 1 ? waiting : open;
  if (!result || other)
    throw usageError(`Choose one with --on: ${open.map(({ machineName }) => machineName).join(', ')}`);
  await attach(client, run, result, false);
}

async function answer(client: Client, id: string | undefined, { on }: { on?: string }): Promise<void> {
  const [run, open] = await findOpen(client, id, on);
  const asking = open.flatMap(({ position, machineName, question }) =>
    question?.kind === 'line' || question?.kind === 'secret' ? [{ position, machineName, ...question }] : [],
  );
  const [first] = asking;
  if (!first) throw new SysadmError('conflict', 'None of its machines seems to be waiting for a line.');
  if (asking.some(({ text }) => text !== first.text))
    throw usageError(
      `They show different prompts. Choose with --on: ${asking.map(({ machineName, text }) => `${machineName} ("${text}")`).join(', ')}`,
    );
  const names = (those: typeof asking): string => those.map(({ machineName }) => machineName).join(', ');
  const text = canAsk()
    ? await askLine(`${names(asking)}: ${first.text} `, first.kind === 'secret')
    : await readPasswordFromStdin();
  if (/[\r\n]/.test(text)) throw usageError('An answer is one line.');
  const taken = await client.runs.answer(run.id, asking, text);
  const missed = asking.filter(({ position }) => !taken.includes(position));
  if (taken.length > 0) print(`Answered ${names(asking.filter((each) => !missed.includes(each)))}.`);
  if (missed.length === 0) return;
  complain(`${names(missed)}: not confirmed. The screen has changed, or the machine is out of touch.`);
  process.exitCode = exitCodes.failed;
}

export function addTerminalCommands(program: Command, job: Command): void {
  program
    .command('shell')
    .description(`open a terminal that survives a lost link; ${DETACH_HELP} detaches`)
    .argument('<machine>', 'its name')
    .option('--sudo', SUDO_HELP)
    .action(withClient(shell));
  job
    .command('attach')
    .description(`go back to a terminal; ${DETACH_HELP} detaches`)
    .argument('[id]', ID_HELP)
    .option('--on <machine>', 'which machine of the run')
    .action(withClient(attachTo));
  job
    .command('answer')
    .description(
      'type one line, from here or standard input, into all the terminals of a run that show the same prompt',
    )
    .argument('[id]', ID_HELP)
    .option('--on <selector>', `only these: ${SELECTOR_HELP}`, joinSelectors())
    .action(withClient(answer));
}

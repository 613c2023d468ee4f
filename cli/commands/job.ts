import { Option, type Command } from 'commander';
import { once } from 'node:events';
import type { Client } from '../../client/api.js';
import type { HistoryLimits, HistoryQuery, Run, RunSummary } from '../../client/types.js';
import { SysadmError } from '../../protocol/errors.js';
import { formatDuration } from '../../protocol/format.js';
import { describeCounts, describeOutcome, isFinalResultState } from '../../protocol/outcome.js';
import { runDuration } from '../../protocol/run-wording.js';
import { attend, withAttendOptions, type AttendOptions } from '../attend.js';
import { prepareFor, withClient, withKeys } from '../context.js';
import { describeFailure, exitCodes, hasCode, usageError, withCure } from '../failure.js';
import { canAsk } from '../input.js';
import { positiveInteger, SUDO_HELP } from '../options.js';
import { exitCodeOf } from '../show/summary.js';
import { watchRun } from '../show/watch-run.js';
import { sudoAsker } from '../sudo-password.js';
import { complain, formatTime, note, print, printJson, printTable, terminalSize } from '../terminal.js';

const ID_HELP = "the run's id or its start; the latest run by default";
/** Long enough for a job that ignores SIGTERM to be killed. */
const CANCEL_PATIENCE_MS = 10_000;

function findRun(client: Client, id: string | undefined): Run {
  try {
    const wanted = id ?? client.runs.list({ limit: 1 })[0]?.id;
    if (wanted === undefined) throw new SysadmError('not-found', 'Nothing has been run yet.');
    return client.runs.get(wanted);
  } catch (error) {
    throw id && hasCode(error, 'not-found')
      ? withCure(error, '"sysadm job list" shows those there are.')
      : error;
  }
}

/** What is stored can still be shown when the keys stay locked. */
async function prepareForUnfinished(client: Client, runs: Run[]): Promise<void> {
  const unfinished = runs.flatMap(({ results }) => results.filter(({ state }) => !isFinalResultState(state)));
  await prepareFor(
    client,
    unfinished.map(({ machineId }) => machineId),
  ).catch((error: unknown) => complain(describeFailure(error)));
}

async function catchUp(client: Client): Promise<void> {
  await prepareForUnfinished(
    client,
    client.runs.list({ state: 'running' }).map(({ id }) => client.runs.get(id)),
  );
  await client.runs.catchUp();
}

function toRow(client: Client, run: RunSummary): string[] {
  const { id, createdAt, state, counts, machineCount, machineNames, startedBy, command } = run;
  const machines = machineCount > 2 ? `${machineCount} machines` : machineNames.join(',');
  const duration = run.durationMs ?? (state === 'running' ? null : runDuration(client.runs.get(id)));
  const took = duration === null ? '' : formatDuration(duration);
  return [
    id.slice(0, 8),
    formatTime(createdAt),
    describeCounts(counts).replace(/^1 ([^,]*)$/, '$1') || state,
    took,
    machines,
    startedBy ? `${command} (by ${startedBy})` : command,
  ];
}

function withFilters(command: Command): Command {
  return command
    .option('--search <words>', 'only runs with these words in the command or machine names')
    .addOption(
      new Option('--state <state>', 'only runs in this state').choices([
        'running',
        'succeeded',
        'failed',
        'cancelled',
      ]),
    );
}

async function list(client: Client, { json, ...query }: HistoryQuery & { json?: boolean }): Promise<void> {
  await catchUp(client);
  const runs = client.runs.list(query);
  if (json) printJson(runs);
  else if (runs.length === 0) note('No runs to show. Start one with: sysadm run -- uname -a');
  else
    printTable(
      ['ID', 'STARTED', 'RESULT', 'TOOK', 'ON', 'COMMAND'],
      runs.map((run) => toRow(client, run)),
    );
}

async function show(client: Client, id: string | undefined, { json }: { json?: boolean }): Promise<void> {
  const runId = findRun(client, id).id;
  await catchUp(client);
  const run = client.runs.get(runId);
  const outcome =
    run.results.length === 1 && run.results[0]
      ? `${run.machineNames[0]}: ${describeOutcome(run.results[0])}`
      : describeCounts(run.counts);
  if (!json) note(`${run.command}\nRun ${run.id}, started ${formatTime(run.createdAt)}. ${outcome}\n`);
  await watchRun(client, run, { json, follow: false });
  if (run.state !== 'running') client.runs.markAnnounced(run.id);
}

async function follow(client: Client, id: string | undefined, { json }: { json?: boolean }): Promise<void> {
  const found = findRun(client, id);
  await prepareForUnfinished(client, [found]);
  // With nobody here to ask, sudo goes on waiting for someone who can answer.
  if (canAsk()) client.runs.askSudoWith(sudoAsker(undefined));
  const run = await watchRun(client, client.runs.get(found.id), { json, follow: true });
  client.runs.markAnnounced(run.id);
  process.exitCode = exitCodeOf(run);
}

async function cancel(client: Client, id: string, { abandon }: { abandon?: boolean }): Promise<void> {
  const run = findRun(client, id);
  if (run.state !== 'running') return print(`It had already ended: ${describeCounts(run.counts)}.`);
  await prepareForUnfinished(client, [run]);
  const endsSoon = (): Promise<Run | undefined> =>
    new Promise((resolve) => {
      setTimeout(() => resolve(undefined), CANCEL_PATIENCE_MS).unref();
      client.runs.wait(run.id).then(resolve, () => resolve(undefined));
    });
  client.runs.cancel(run.id);
  let ended = await endsSoon();
  if (!ended && abandon) {
    client.runs.abandon(run.id);
    ended = await endsSoon();
  }
  if (ended) return print(`Ended: ${describeCounts(ended.counts)}.`);
  for (const { machineName, state, reason } of client.runs.get(run.id).results)
    if (reason && !isFinalResultState(state)) complain(`${machineName}: ${reason}`);
  complain(
    'Not every machine has confirmed. They are told when the app or "sysadm job" next reaches them; --abandon stops waiting for them.',
  );
  process.exitCode = exitCodes.unknown;
}

async function rerun(
  client: Client,
  id: string | undefined,
  options: AttendOptions & { failed?: boolean; sudo?: boolean; tty?: boolean },
): Promise<void> {
  // The latest run of all may be a job that someone else started on one of the machines.
  const latestOwn = (): string | undefined =>
    client.runs.list({ limit: 10_000 }).find(({ startedBy }) => startedBy === null)?.id;
  const wanted = id ?? latestOwn();
  if (wanted === undefined) throw new SysadmError('not-found', 'Nothing has been run yet.');
  const run = findRun(client, wanted);
  const names = new Map(client.machines.list().map(({ id, name }) => [id, name]));
  for (const { machineId, machineName } of run.results) {
    const name = names.get(machineId);
    if (name !== machineName)
      note(
        name ? `${machineName} is now named ${name}.` : `${machineName} has been removed, and is left out.`,
      );
  }
  await prepareFor(client, run.request.machineIds);
  const changes = { sudo: options.sudo || undefined, tty: options.tty ? terminalSize() : undefined };
  if (run.request.stdin && !options.stdin)
    throw usageError('Its input was not kept. Give it again, with --stdin.');
  await attend(client, options, (start) =>
    withKeys(client, () =>
      client.runs.rerun(run.id, options.failed ? 'failed' : 'all', { ...start, changes }),
    ),
  );
}

async function exportRuns(
  client: Client,
  { format, ...query }: HistoryQuery & { format: 'json' | 'csv' },
): Promise<void> {
  for (const piece of client.runs.export(format, query))
    if (!process.stdout.write(piece)) await once(process.stdout, 'drain');
}

function limits(
  client: Client,
  options: { json?: boolean; runs?: number; days?: number; output?: number; totalOutput?: number },
): void {
  const wanted = {
    maxRuns: options.runs,
    maxAgeDays: options.days,
    maxOutputMiB: options.output,
    maxTotalOutputMiB: options.totalOutput,
  };
  const changes: Partial<HistoryLimits> = Object.fromEntries(
    Object.entries(wanted).filter(([, value]) => value),
  );
  const now = Object.keys(changes).length > 0 ? client.runs.setLimits(changes) : client.runs.limits();
  if (options.json) printJson(now);
  else
    printTable(
      ['RUNS', 'DAYS', 'OUTPUT', 'TOTAL OUTPUT'],
      [[now.maxRuns, now.maxAgeDays, `${now.maxOutputMiB} MiB`, `${now.maxTotalOutputMiB} MiB`]],
    );
}

export function addJobCommands(program: Command): Command {
  const job = program.command('job').description('list, show, follow, attach to and cancel runs');
  withFilters(job.command('list'))
    .description('list runs, newest first')
    .option('--limit <n>', 'how many', positiveInteger, 20)
    .option('--json', 'print JSON')
    .action(withClient(list));
  job
    .command('show')
    .description("print a run's output and outcome so far")
    .argument('[id]', ID_HELP)
    .option('--json', 'print one line of JSON for each machine')
    .action(withClient(show));
  job
    .command('follow')
    .description('print a run until it ends, and exit as "run" does; Ctrl-C leaves it running')
    .argument('[id]', ID_HELP)
    .option('--json', 'print one line of JSON for each machine')
    .action(withClient(follow));
  job
    .command('cancel')
    .description("end a run's jobs")
    .argument('<id>', "the run's id or its start")
    .option('--abandon', 'record machines that stay out of touch as unknown')
    .action(withClient(cancel));
  withAttendOptions(job.command('rerun'))
    .description('run it again')
    .argument('[id]', "the run's id or its start; your latest run by default")
    .option('--failed', 'only where it did not succeed')
    .option('--sudo', SUDO_HELP)
    .option('-t, --tty', 'in a terminal')
    .action(withClient(rerun));
  withFilters(job.command('export'))
    .description('print the history')
    .addOption(new Option('--format <format>').choices(['json', 'csv']).default('json'))
    .action(withClient(exportRuns));
  job
    .command('limits')
    .description('show or set how much history is kept')
    .option('--runs <n>', 'how many runs', positiveInteger)
    .option('--days <n>', 'for how long', positiveInteger)
    .option('--output <MiB>', "of one machine's output in one run", positiveInteger)
    .option('--total-output <MiB>', 'of output in all', positiveInteger)
    .option('--json', 'print JSON')
    .action(withClient(limits));
  return job;
}

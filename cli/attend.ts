import { Option, type Command } from 'commander';
import type { Client, StartOptions } from '../client/api.js';
import type { Run } from '../client/types.js';
import { describeOutcome, hasGoneWell } from '../protocol/outcome.js';
import { exitCodes, usageError } from './failure.js';
import { hasPipedInput } from './piped-input.js';
import { exitCodeOf, explain } from './show/summary.js';
import { watchRun } from './show/watch-run.js';
import { complain, note, print, printJson } from './terminal.js';

export interface AttendOptions {
  detach?: boolean;
  json?: boolean;
  /** False with `-n`. */
  input?: boolean;
  stdin?: boolean;
}

export function withAttendOptions(command: Command): Command {
  return command
    .option('--detach', "print the run's id and leave once the machines have the job")
    .option('--json', 'print one line of JSON for each machine')
    .option('-n, --no-input', 'say nothing of standard input, which the job does not get')
    .addOption(new Option('--stdin').hideHelp());
}

/** Tells the machines to end the jobs, and waits a moment for them to do it. */
function cancelAndExit(client: Client, runId: string, exitCode: number): void {
  const exit = (): never => {
    client.close();
    process.exit(exitCode);
  };
  client.runs.cancel(runId);
  setTimeout(exit, 2000);
  client.runs.wait(runId).then(exit, exit);
}

async function detach(client: Client, runId: string, asJson: boolean): Promise<void> {
  const { id, results } = await client.runs.delivered(runId);
  if (asJson)
    for (const { machineName, state } of results) printJson({ machine: machineName, state, run: id }, 0);
  else print(id);
  const undelivered = results.filter(({ state, startedAt }) => startedAt === null && state !== 'pending');
  for (const result of undelivered)
    complain(`${result.machineName}: ${describeOutcome(result)}. ${explain(client, result)}`);
  if (!undelivered.every(hasGoneWell)) {
    process.exitCode = undelivered.some(({ state }) => state === 'unreachable')
      ? exitCodes.unknown
      : exitCodes.failed;
  }
}

/** Starts a run and stays with it as a shell stays with a command: Ctrl-C or a closed pipe ends its jobs. */
export async function attend(
  client: Client,
  options: AttendOptions,
  start: (options: StartOptions) => Run,
): Promise<void> {
  if (options.stdin)
    throw usageError(
      'This version cannot pass input to a job, so nothing was run. Put the text in the command, or use ssh.',
    );
  if (options.input && hasPipedInput())
    complain(
      'The input is not passed to the job, and --stdin is not supported yet. Add -n if none is meant for it.',
    );
  const run = start({ attended: !options.detach });
  let isCancelling = false;
  process.on('SIGINT', () => {
    if (isCancelling) {
      note(`\nLeft without waiting. To see how it ended: sysadm job show ${run.id}`);
      client.close();
      process.exit(exitCodes.cancelled);
    }
    isCancelling = true;
    note('\nCancelling. Press Ctrl-C again to leave without waiting.');
    client.runs.cancel(run.id);
  });
  if (options.detach) return detach(client, run.id, options.json ?? false);

  process.stdout.removeAllListeners('error').on('error', () => {
    if (!isCancelling) cancelAndExit(client, run.id, exitCodes.brokenPipe);
    isCancelling = true;
  });
  const ended = await watchRun(client, run, { json: options.json, follow: true });
  if (ended.state === 'running') note(`To see how it ends: sysadm job follow ${run.id}`);
  process.exitCode = exitCodeOf(ended);
}

import type { Command } from 'commander';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Client, StartOptions } from '../client/api.js';
import type { Run } from '../client/types.js';
import { describeOutcome, hasGoneWell } from '../protocol/outcome.js';
import { exitCodes, usageError } from './failure.js';
import { hasPipedInput } from './piped-input.js';
import { attach, canAttach } from './show/attach.js';
import { exitCodeOf, explain } from './show/summary.js';
import { watchRun } from './show/watch-run.js';
import { splitFirstLine, sudoAsker } from './sudo-password.js';
import { complain, note, print, printJson } from './terminal.js';

/** Longer than PAM makes a wrong password wait. */
const SUDO_QUIET_MS = 4000;

export interface AttendOptions {
  detach?: boolean;
  json?: boolean;
  /** False with `-n`. */
  input?: boolean;
  stdin?: boolean;
  sudoPasswordStdin?: boolean;
}

export function withPasswordOption(command: Command): Command {
  return command.option(
    '--sudo-password-stdin',
    "read sudo's password from the first line of standard input",
  );
}

export function withAttendOptions(command: Command): Command {
  return withPasswordOption(command)
    .option('--detach', "print the run's id and leave once the machines have the job")
    .option('--json', 'print one line of JSON for each machine')
    .option('-n, --no-input', 'say nothing of standard input, which the job does not get')
    .option('--stdin', 'send standard input to the job, the same on every machine');
}

/** Tells the machines to end the jobs, and waits a moment for them to do it. */
function cancelAndExit(client: Client, runId: string, exitCode: number): void {
  const exit = (): never => {
    client.close();
    process.exit(exitCode);
  };
  client.runs.cancel(runId);
  setTimeout(exit, 2000);
  Promise.all([client.runs.wait(runId), client.runs.settled()]).then(exit, exit);
}

/** sudo says when it wants a password, but not when it wants none. So this waits for a quiet spell. */
async function untilPastSudo(client: Client, runId: string): Promise<void> {
  for (let askedAt = performance.now(); performance.now() - askedAt < SUDO_QUIET_MS; await sleep(50)) {
    const { state, results } = client.runs.get(runId);
    if (state !== 'running') return;
    if (results.some(({ question }) => question?.kind === 'sudo')) askedAt = performance.now();
  }
}

async function detach(client: Client, runId: string, asJson: boolean): Promise<void> {
  if ((await client.runs.delivered(runId)).request.sudo) await untilPastSudo(client, runId);
  const { id, results } = client.runs.get(runId);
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
  start: (options: StartOptions) => Run | Promise<Run>,
): Promise<void> {
  if (options.stdin && options.detach)
    throw usageError('The input comes from this command, so it cannot --detach.');
  if (options.input && !options.stdin && !options.sudoPasswordStdin && hasPipedInput())
    complain('The input is not passed to the job. Add --stdin to pass it, or -n if none is meant for it.');
  const [password, rest] = options.sudoPasswordStdin ? await splitFirstLine(process.stdin) : [];
  client.runs.askSudoWith(sudoAsker(password));
  const run = await start({
    attended: !options.detach,
    input: options.stdin ? (rest ?? process.stdin) : undefined,
  });
  // What is left unread must not keep this command running.
  if (options.stdin || rest)
    client.on('run', ({ id, state }) => id === run.id && state !== 'running' && process.stdin.destroy());
  const [only, second] = run.results;
  if (run.request.tty && only && !second && !options.json && !options.detach && canAttach())
    return attach(client, run, only, true);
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

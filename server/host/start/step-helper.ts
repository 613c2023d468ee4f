/**
 * Runs one step in a process of its own: as another account, or while the host's threads all hang. Node's own `uid`
 * option drops the account's groups, and enters the working folder while still root. The caller's environment
 * comes in the order, so none of it acts on a root process.
 */
import { once } from 'node:events';
import { closeSync, openSync, readFileSync, writeSync } from 'node:fs';
import type { Readable, Writable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { startHelper, type HelperCommand } from '../../../link/serving/helper-process.js';
import type { Account } from '../../platform/types.js';
import { ORDERS_FD, REPORTS_FD } from '../messages.js';
import { keepDescriptorsFromJobs } from './descriptors.js';
import { chooseStarter, startStep, type Plan } from './start-step.js';
import type { Started, Stdio } from './starter.js';
import { failureToPrepare, outcomeOf, type StepOutcome } from './step-outcome.js';

const HUNG_AFTER_MS = 200;

interface StepHelperOrder {
  plan: Plan;
  account: Account | undefined;
  stdio: Stdio;
}

/** The helper leads the job's session, so ending the job ends it too, wherever it hangs. */
export async function startInHelper(command: HelperCommand, order: StepHelperOrder): Promise<Started> {
  const { input = 'ignore', output, errors = 'ignore' } = order.stdio;
  const helper = startHelper(command, 'step', {
    detached: process.platform !== 'win32',
    stdio: [input, output, errors, 'pipe', 'pipe'],
  });
  if (!helper.pid) throw (await once(helper, 'error'))[0];
  (helper.stdio[ORDERS_FD] as Writable).on('error', () => {}).end(JSON.stringify(order));
  const report = text(helper.stdio[REPORTS_FD] as Readable).catch(() => '');
  const outcome = outcomeOf(helper).then(async (own) => {
    const reported = await report;
    if (reported) return JSON.parse(reported) as StepOutcome;
    return own.signal ? own : failureToPrepare(new Error('its helper ended without a word'));
  });
  return { pid: helper.pid, outcome, child: helper };
}

function become({ name, uid, gid }: Account): void {
  const { initgroups } = process as { initgroups?: (user: string, group: number) => void };
  if (!initgroups || !process.setgid || !process.setuid)
    throw new Error('this system cannot change accounts');
  initgroups(name, gid);
  process.setgid(gid);
  process.setuid(uid);
}

async function run({
  plan,
  account,
  stdio: { input, errors, terminal },
}: StepHelperOrder): Promise<StepOutcome> {
  let [isWanted, isStarting] = [true, true];
  // The signal that ends the job reaches the whole group, and this process stays to report.
  process.on('SIGTERM', () => {
    isWanted = false;
    // A start that hangs takes no other signal.
    setTimeout(() => isStarting && process.kill(0, 'SIGKILL'), HUNG_AFTER_MS);
  });
  const starter = chooseStarter();
  // What is typed there is for the job, though it reaches this process too.
  if (terminal) for (const signal of ['SIGINT', 'SIGQUIT', 'SIGTSTP', 'SIGHUP']) process.on(signal, () => {});
  if (terminal) closeSync(openSync(terminal, 'r+'));
  const stdio = { input: input && 0, output: 1, errors: errors && 2, terminal };
  if (account) become(account);
  const started = await startStep(starter, plan, {
    stdio,
    isOwnSession: false,
    isWanted: () => isWanted,
  });
  isStarting = false;
  return 'pid' in started ? started.outcome : started;
}

export async function stepHelper(): Promise<void> {
  // Unhandled, it opens Node's debugger.
  process.on('SIGUSR1', () => {});
  keepDescriptorsFromJobs();
  // Waiting for a signal does not keep Node running.
  setInterval(() => {}, 2 ** 30);
  const order = JSON.parse(readFileSync(ORDERS_FD, 'utf8')) as StepHelperOrder;
  writeSync(REPORTS_FD, JSON.stringify(await run(order).catch(failureToPrepare)));
  process.exit(0);
}

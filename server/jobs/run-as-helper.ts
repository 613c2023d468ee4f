/**
 * Runs one step as another account. Node's own `uid` option drops the account's groups, and enters the working
 * folder while still root. The caller's environment comes on stdin, so none of it acts on a root process.
 */
import { spawn } from 'node:child_process';
import { readFileSync, writeSync } from 'node:fs';
import type { Account } from '../platform/types.js';
import type { Launch } from './start-failure.js';
import { failureToPrepare, failureToStart, outcomeOf, type StepOutcome } from './step-outcome.js';

export const RUN_AS_HELPER = 'internal-run-as';
/** Where the helper writes the `StepOutcome`. */
export const REPORT_FD = 3;

export interface RunAsOrder {
  account: Account;
  launch: Launch;
}

async function run({ account, launch }: RunAsOrder): Promise<StepOutcome> {
  const { initgroups } = process as { initgroups?: (user: string, group: number) => void };
  if (!initgroups || !process.setgid || !process.setuid)
    throw new Error('this system cannot change accounts');
  initgroups(account.name, account.gid);
  process.setgid(account.gid);
  process.setuid(account.uid);
  const [program = '', ...args] = launch.argv;
  const explain = (error: unknown): StepOutcome => failureToStart(error, launch);
  try {
    return outcomeOf(
      spawn(program, args, { cwd: launch.cwd, env: launch.env, stdio: ['ignore', 1, 1] }),
      explain,
    );
  } catch (error) {
    return explain(error);
  }
}

export async function runAsHelper(): Promise<void> {
  // The signal that ends the job reaches the whole group; this process stays to report. SIGUSR1 opens a debugger.
  for (const signal of ['SIGTERM', 'SIGUSR1']) process.on(signal, () => {});
  const order = JSON.parse(readFileSync(0, 'utf8')) as RunAsOrder;
  const outcome = await run(order).catch(failureToPrepare);
  writeSync(REPORT_FD, JSON.stringify(outcome));
}

/** Whether the end of a run is worth a notification, and what that says. */
import type { NotifyPolicy, Run } from '../../client/types.js';
import type { Preferences } from '../../preload/contract.js';
import { formatDuration } from '../../protocol/format.js';
import { describeCounts, describeOutcome } from '../../protocol/outcome.js';
import { describeTargets, isFailure, runDuration } from '../../protocol/run-wording.js';
import type { Message } from './message.js';

/** One machine that wants it is enough. */
export function wantsNotification(
  run: Run,
  preferences: Preferences,
  policyOf: (machineId: string) => NotifyPolicy | null | undefined,
): boolean {
  if (run.startedBy !== null && !preferences.notifyOthersJobs) return false;
  // Whoever leaves a shell knows that it has ended, whatever its last command gave.
  if (run.isShell && run.results.every(({ state, exitCode }) => exitCode !== null || state === 'cancelled'))
    return false;
  return run.results.some(({ machineId, state }) => {
    const policy = policyOf(machineId) ?? preferences.notify;
    return policy === 'always' || (policy === 'failure' && isFailure(state));
  });
}

/** `detail` is the last line of output, or how the machines compare. */
export function runMessage(run: Run, detail: string): Message {
  const only = run.machineCount === 1 ? run.results[0] : undefined;
  const duration = runDuration(run);
  const outcome = only ? describeOutcome(only) : describeCounts(run.counts);
  const time = duration === null ? '' : ` in ${formatDuration(duration)}`;
  const starter = run.startedBy === null ? '' : `${run.startedBy} ran: `;
  return {
    title: `${describeTargets(run)}: ${outcome}${time}`,
    lines: [starter + (run.title ?? run.command), only?.reason ?? detail],
    route: { screen: 'run', runId: run.id },
  };
}

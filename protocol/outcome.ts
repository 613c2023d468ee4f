/** How a job turned out on one machine, as a client sees it, and the words for it. */
import { isFinalJobState, type FinalJobState } from './jobs.js';

export type FinalResultState =
  | FinalJobState
  /** The job never reached the machine, and never will. */
  | 'unreachable'
  | 'skipped'
  /** It may have run, but the server cannot say how it ended. */
  | 'unknown';

export type ResultState =
  /** For its turn in a rolling run. */
  | 'waiting'
  | 'connecting'
  /** Sent, and not yet acknowledged. */
  | 'sent'
  /** In the server's queue. */
  | 'pending'
  | 'running'
  | FinalResultState;

export function isFinalResultState(state: ResultState): state is FinalResultState {
  return isFinalJobState(state) || state === 'unreachable' || state === 'skipped' || state === 'unknown';
}

/** It succeeded, or was skipped only because its server had the job already. */
export function hasGoneWell({ state, isDuplicate }: { state: ResultState; isDuplicate?: boolean }): boolean {
  return state === 'succeeded' || isDuplicate === true;
}

export const stateLabels: Record<ResultState, string> = {
  waiting: 'waiting',
  connecting: 'connecting',
  sent: 'starting',
  pending: 'queued',
  running: 'running',
  succeeded: 'succeeded',
  failed: 'failed',
  cancelled: 'cancelled',
  'timed-out': 'timed out',
  interrupted: 'interrupted',
  unreachable: 'unreachable',
  skipped: 'skipped',
  unknown: 'result unknown',
};

/** "succeeded", "failed (exit 2)", "succeeded (exit 100)". */
export function describeOutcome({
  state,
  exitCode,
}: {
  state: ResultState;
  exitCode: number | null;
}): string {
  const showsCode = exitCode && (state === 'succeeded' || state === 'failed');
  return showsCode ? `${stateLabels[state]} (exit ${exitCode})` : stateLabels[state];
}

/** "38 succeeded, 2 failed". */
export function describeCounts(counts: Partial<Record<ResultState, number>>): string {
  return (Object.keys(stateLabels) as ResultState[])
    .filter((state) => counts[state])
    .map((state) => `${counts[state]} ${stateLabels[state]}`)
    .join(', ');
}

/** "38 the same, 2 differ", from the groups of equal results. */
export function describeGroups(groups: readonly { positions: unknown[]; isDuplicate?: boolean }[]): string {
  const sizes = groups.flatMap(({ positions, isDuplicate }) => (isDuplicate ? [] : [positions.length]));
  const total = sizes.reduce((sum, size) => sum + size, 0);
  const largest = Math.max(0, ...sizes);
  if (total === 1) return 'one server';
  if (largest === total) return `all ${total} the same`;
  if (largest === 1) return `all ${total} differ`;
  return `${largest} the same, ${total - largest} ${total - largest === 1 ? 'differs' : 'differ'}`;
}

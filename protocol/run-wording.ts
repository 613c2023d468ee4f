/** How the window, the tray and notifications speak of machines and runs. */
import { formatBytes, plural } from './format.js';
import type { ResultState } from './outcome.js';

/** `local` is a name for the command line. */
export function machineLabel(name: string): string {
  return name === 'local' ? 'This computer' : name;
}

/** "web1", "web1, web2", "40 machines". */
export function describeTargets(run: { machineCount: number; machineNames: readonly string[] }): string {
  return run.machineCount > 2
    ? plural(run.machineCount, 'machine')
    : run.machineNames.map(machineLabel).join(', ');
}

/** Cancelling and skipping are what a person asked for, so they are not failures. */
export function isFailure(state: ResultState): boolean {
  return ['failed', 'timed-out', 'interrupted', 'unreachable', 'unknown'].includes(state);
}

interface TimedRun {
  durationMs?: number | null;
  results: readonly { state: ResultState; startedAt: number | null; durationMs: number | null }[];
  request: { batch?: number };
}

/** Null if nothing ran, or if an end was not seen. Until a run has its own figure, the machines' clocks give one. */
export function runDuration({ durationMs: known, results, request }: TimedRun): number | null {
  if (known !== undefined) return known;
  if (results.some(({ state }) => state === 'interrupted')) return null;
  const spans = results.flatMap(({ startedAt, durationMs }) => {
    // Clocks differ, so starting times count only where machines took turns.
    const start = request.batch ? startedAt : 0;
    return start === null || durationMs === null ? [] : [{ start, end: start + durationMs }];
  });
  if (spans.length === 0) return null;
  return Math.max(...spans.map(({ end }) => end)) - Math.min(...spans.map(({ start }) => start));
}

export const connectionLabels = {
  idle: 'Not connected',
  connecting: 'Connecting',
  online: 'Online',
  offline: 'Offline',
  'needs-trust': 'Needs trust',
  'needs-login': 'Needs login',
  'needs-ssh': 'Needs you',
  locked: 'Keys locked',
} as const;

/** "12 MiB of 1.0 GiB", over all the machines. Empty before any has begun. */
export function describeTransfers(
  transfers: readonly ({ done: number; total: number } | undefined)[],
): string {
  const sum = (part: 'done' | 'total'): number =>
    transfers.reduce((bytes, each) => bytes + (each?.[part] ?? 0), 0);
  return sum('total') > 0 ? `${formatBytes(sum('done'))} of ${formatBytes(sum('total'))}` : '';
}

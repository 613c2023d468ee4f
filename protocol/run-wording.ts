/** How the window, the tray and notifications speak of machines and runs. */
import { plural } from './format.js';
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
  results: readonly { startedAt: number | null; durationMs: number | null }[];
  request: { batch?: number };
}

/** By the machines' clocks, since the client may hear of the end hours later. Null if nothing ran. */
export function runDuration({ results, request }: TimedRun): number | null {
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
  locked: 'Keys locked',
} as const;

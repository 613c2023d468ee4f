/** How a run's end is told, in words and in the exit code. */
import type { Client } from '../../client/api.js';
import type { DiffLine, ResultState, Run, RunResult } from '../../client/types.js';
import { UPGRADE_ADVICE } from '../../protocol/capabilities.js';
import { formatDuration, plural } from '../../protocol/format.js';
import {
  describeCounts,
  describeGroups,
  describeOutcome,
  hasGoneWell,
  isFinalResultState,
} from '../../protocol/outcome.js';
import { toPlainText } from '../../protocol/plain-text.js';
import { runDuration } from '../../protocol/run-wording.js';
import { cureFor } from '../context.js';
import { exitCodes } from '../failure.js';
import { paint, print, type Colour } from '../terminal.js';

const MAX_NAMES = 20;
const MAX_REASONS = 5;
const MAX_DIFFED_GROUPS = 5;
const MAX_DIFF_LINES = 12;
const diffStyles: Record<DiffLine['kind'], [string, Colour]> = {
  added: ['+', 'green'],
  removed: ['-', 'red'],
  same: [' ', 'dim'],
  gap: ['…', 'dim'],
};

function isUnknown(state: ResultState): boolean {
  return !isFinalResultState(state) || ['unreachable', 'interrupted', 'unknown'].includes(state);
}

export function exitCodeOf({ results, state: runState }: Run): number {
  if (results.some(({ state }) => isUnknown(state))) return exitCodes.unknown;
  if (runState === 'succeeded') return 0;
  if (runState === 'cancelled') return exitCodes.cancelled;
  const only = results.length === 1 ? results[0] : undefined;
  if (only?.state === 'timed-out') return exitCodes.timedOut;
  // A code from Windows may not fit a byte, and must not wrap round to success.
  return (only?.exitCode ?? 0) & 0xff || exitCodes.failed;
}

/** The reason and the cure, where there are any. */
export function explain(client: Client, { reason, state, machineId, machineName }: RunResult): string {
  if (reason?.endsWith(UPGRADE_ADVICE)) return `${reason} Run: sysadm machine enroll ${machineName}`;
  return [reason, isUnknown(state) && cureFor(client, machineId)].filter(Boolean).join(' ');
}

async function printDiff(client: Client, runId: string, base: number, position: number): Promise<void> {
  const changes = (await client.runs.diff(runId, base, position)).filter(
    ({ kind }) => kind === 'added' || kind === 'removed',
  );
  for (const { kind, text } of changes.slice(0, MAX_DIFF_LINES)) {
    const [sign, colour] = diffStyles[kind];
    print(`    ${paint(colour, `${sign} ${text.slice(0, 200)}`)}`);
  }
  if (changes.length > MAX_DIFF_LINES) print(paint('dim', '    … and more'));
}

function printOutput(client: Client, runId: string, position: number): void {
  const text = toPlainText(
    Buffer.from(client.runs.readOutput(runId, position, 0, Infinity).bytes).toString(),
  );
  for (const line of text ? text.trimEnd().split('\n') : [])
    print(
      `    ${line.startsWith('+') ? paint('green', line) : line.startsWith('-') ? paint('red', line) : line}`,
    );
}

export async function printSummary(
  client: Client,
  run: Run,
  detail: 'differences' | 'whole output' = 'differences',
): Promise<void> {
  const groups = client.runs.groups(run.id);
  const largest = groups.find(({ isLargest }) => isLargest);
  const duration = runDuration(run);
  const took = duration === null ? '' : ` in ${formatDuration(duration)}`;
  print('');
  print(paint('bold', `${describeCounts(run.counts)}${took}: ${describeGroups(groups)}`));

  let diffsLeft = largest && largest.positions.length > 1 ? MAX_DIFFED_GROUPS : 0;
  for (const group of groups) {
    const { machineNames: names, positions } = group;
    const colour = hasGoneWell(group) ? 'green' : isUnknown(group.state) ? 'yellow' : 'red';
    const more = names.length > MAX_NAMES ? ` and ${names.length - MAX_NAMES} more` : '';
    print(
      `  ${paint(colour, describeOutcome(group))}, ${plural(names.length, 'machine')}: ${names.slice(0, MAX_NAMES).join(', ')}${more}`,
    );

    const results = positions.flatMap((position) => run.results[position] ?? []);
    const reasons = new Set(results.map((result) => explain(client, result)).filter(Boolean));
    for (const reason of [...reasons].slice(0, MAX_REASONS)) print(`    ${reason}`);
    const hasRun = results[0]?.startedAt !== null && isFinalResultState(group.state);
    if (detail === 'whole output') printOutput(client, run.id, positions[0] ?? 0);
    else if (largest && group !== largest && hasRun && diffsLeft-- > 0) {
      await printDiff(client, run.id, largest.positions[0] ?? 0, positions[0] ?? 0);
    }
  }
}

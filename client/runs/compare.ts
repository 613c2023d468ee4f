/** Compares the results of one run. */
import { plural } from '../../protocol/format.js';
import { isFinalResultState } from '../../protocol/outcome.js';
import { toPlainText } from '../../protocol/plain-text.js';
import type { DiffLine, OutputSlice, ResultGroup, ResultState } from '../types.js';
import type { ResultRecord } from './records.js';

/** Of longer output, the end is compared. */
export const MAX_DIFF_BYTES = 1024 * 1024;
const MAX_DIFF_LINES = 2000;
const MAX_LINE_LENGTH = 2000;
const CONTEXT_LINES = 3;
/** Past this many changed lines, finding the shortest diff is slow and the answer useless. */
const MAX_EDITS = 1000;

function urgency(state: ResultState): number {
  if (state === 'succeeded') return 3;
  if (!isFinalResultState(state)) return 2;
  return state === 'skipped' || state === 'cancelled' ? 1 : 0;
}

function rank({ state, isDuplicate }: ResultGroup): number {
  return isDuplicate ? 4 : urgency(state);
}

export function groupResults(results: readonly ResultRecord[]): ResultGroup[] {
  const groups = new Map<string, ResultGroup>();
  for (const { state, exitCode, digest, position, machineName, isDuplicate } of results) {
    const key = isDuplicate
      ? 'duplicate'
      : isFinalResultState(state)
        ? `${state} ${exitCode} ${digest ?? position}`
        : state;
    const group = groups.get(key) ?? {
      state,
      exitCode,
      positions: [],
      machineNames: [],
      isLargest: false,
      ...(isDuplicate && { isDuplicate }),
    };
    group.positions.push(position);
    group.machineNames.push(machineName);
    groups.set(key, group);
  }
  const bySize = [...groups.values()].sort(
    (left, right) =>
      right.positions.length - left.positions.length || urgency(right.state) - urgency(left.state),
  );
  const largest = bySize.find(({ isDuplicate }) => !isDuplicate);
  if (largest) largest.isLargest = true;
  return bySize.sort((left, right) => rank(left) - rank(right));
}

function linesOf({ bytes }: OutputSlice): string[] {
  const text = toPlainText(new TextDecoder().decode(bytes));
  return text === '' ? [] : text.replace(/\n$/, '').split('\n');
}

function asLines(kind: DiffLine['kind'], texts: string[]): DiffLine[] {
  return texts.map((text) => ({
    kind,
    text: text.length > MAX_LINE_LENGTH ? `${text.slice(0, MAX_LINE_LENGTH)}…` : text,
  }));
}

/** Keeps some lines at each end and counts the rest. */
function shortened(lines: DiffLine[], head: number, tail: number, noun: string): DiffLine[] {
  const hidden = lines.length - head - tail;
  if (hidden < 2) return lines;
  return [
    ...lines.slice(0, head),
    { kind: 'gap', text: plural(hidden, noun) },
    ...lines.slice(lines.length - tail),
  ];
}

export async function diffOutputs(base: OutputSlice, other: OutputSlice): Promise<DiffLine[]> {
  const { diffArrays } = await import('diff');
  const [before, after] = [linesOf(base), linesOf(other)];
  const changes = diffArrays(before, after, { maxEditLength: MAX_EDITS });
  const lines = changes?.flatMap(({ added, removed, value }, index) => {
    if (added || removed) return asLines(added ? 'added' : 'removed', value);
    const [head, tail] = [index === 0 ? 0 : CONTEXT_LINES, index === changes.length - 1 ? 0 : CONTEXT_LINES];
    return shortened(asLines('same', value), head, tail, 'unchanged line');
  }) ?? [
    ...shortened(asLines('removed', before), MAX_DIFF_LINES / 4, 0, 'more removed line'),
    ...shortened(asLines('added', after), MAX_DIFF_LINES / 4, 0, 'more added line'),
  ];
  const isCut = base.offset > 0 || other.offset > 0;
  const notice: DiffLine[] = isCut ? [{ kind: 'gap', text: 'earlier output is not compared' }] : [];
  return [...notice, ...shortened(lines, MAX_DIFF_LINES, 0, 'more line')];
}

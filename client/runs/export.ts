import { toPlainText } from '../../protocol/plain-text.js';
import type { RunsApi } from '../api.js';
import type { HistoryQuery, Run, RunResult } from '../types.js';

const PAGE_SIZE = 500;
/** A spreadsheet cell holds 32,767 characters. */
const MAX_CELL_BYTES = 32_000;

const columns = [
  'run',
  'time',
  'command',
  'startedBy',
  'machine',
  'state',
  'exitCode',
  'durationMs',
  'reason',
  'outputCutBytes',
  'output',
] as const;
type Row = Record<(typeof columns)[number], string | number | null>;

export function csvCell(value: string | number | null): string {
  if (typeof value !== 'string') return String(value ?? '');
  // A spreadsheet would take these for the start of a formula.
  const text = /^\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|^[\t\r\n]/.test(value) ? `'${value}` : value;
  return `"${text.replaceAll('"', '""')}"`;
}

function* matchingRuns(runs: RunsApi, query: HistoryQuery): Iterable<Run> {
  let { before, limit: remaining = Infinity } = query;
  while (remaining > 0) {
    const page = runs.list({ ...query, before, limit: Math.min(PAGE_SIZE, remaining) });
    for (const { id } of page) yield runs.get(id);
    if (page.length < PAGE_SIZE) return;
    before = page.at(-1)?.seq;
    remaining -= page.length;
  }
}

function toRow(runs: RunsApi, run: Run, result: RunResult, maxBytes: number): Row {
  const { position, machineName, state, exitCode, durationMs, reason, outputBytes } = result;
  const { offset, bytes } = runs.readOutput(
    run.id,
    position,
    Math.max(0, outputBytes - maxBytes),
    outputBytes,
  );
  return {
    run: run.id,
    time: new Date(run.createdAt).toISOString(),
    command: run.command,
    startedBy: run.startedBy,
    machine: machineName,
    state,
    exitCode,
    durationMs,
    reason,
    outputCutBytes: offset,
    output: new TextDecoder().decode(bytes),
  };
}

export function* exportHistory(runs: RunsApi, format: 'json' | 'csv', query: HistoryQuery): Iterable<string> {
  // Without the byte-order mark, Excel takes UTF-8 for a local code page.
  yield format === 'csv' ? `\ufeff${columns.join(',')}\r\n` : '[';
  let separator = '\n';
  for (const run of matchingRuns(runs, query)) {
    for (const result of run.results) {
      if (format === 'json') {
        yield separator + JSON.stringify(toRow(runs, run, result, Infinity));
        separator = ',\n';
      } else {
        const row = toRow(runs, run, result, MAX_CELL_BYTES);
        row.output = toPlainText(String(row.output));
        yield `${columns.map((column) => csvCell(row[column])).join(',')}\r\n`;
      }
    }
  }
  if (format === 'json') yield '\n]\n';
}

/** The journal's lines. The first is a header; a job's first and last are whole, and those between are changes. */
import { isFinalJobState, type JobStatus, type JournalPosition } from '../../protocol/jobs.js';
import { isRecord } from '../../protocol/messages.js';
import type { JobRecord } from './job-record.js';

export const JOURNAL_FORMAT = 1;

type Change = Omit<JobStatus, 'steps'>;
export type JournalLine =
  { header: JournalPosition; version: number } | { job: JobRecord } | { change: Change; isDropped?: true };

export function headerLine(header: JournalPosition): string {
  return `${JSON.stringify({ version: JOURNAL_FORMAT, header })}\n`;
}

export function jobLine(job: JobRecord): string {
  const { question, ...status } = job.status;
  return `${JSON.stringify({ job: question ? { ...job, status } : job })}\n`;
}

/** The commands may be long, so they are not written again at each step. A question is part of a screen. */
export function latestLine(job: JobRecord): string {
  const { steps, question, ...change } = job.status;
  return isFinalJobState(change.state) ? jobLine(job) : `${JSON.stringify({ change })}\n`;
}

/** The job never ran, and its sender was never told that it would. */
export function droppedLine(change: Change): string {
  return `${JSON.stringify({ change, isDropped: true })}\n`;
}

function isChange(value: unknown): value is Change {
  if (!isRecord(value) || typeof value.id !== 'string' || typeof value.state !== 'string') return false;
  return (
    [value.number, value.seq, value.outputBytes].every(Number.isSafeInteger) &&
    Array.isArray(value.stepResults)
  );
}

/** Undefined for a damaged line. A full schema check here would slow every start. */
export function readLine(text: string): JournalLine | undefined {
  let line: unknown;
  try {
    line = JSON.parse(text);
  } catch {
    return;
  }
  if (!isRecord(line)) return;
  const { header, job, change, version } = line;
  const isHeader =
    isRecord(header) &&
    typeof header.journal === 'string' &&
    [header.seq, header.forgotten].every(Number.isSafeInteger);
  const isJob =
    isRecord(job) && isChange(job.status) && 'steps' in job.status && Array.isArray(job.status.steps);
  if ((typeof version === 'number' && (isHeader || version > JOURNAL_FORMAT)) || isJob || isChange(change))
    return line as JournalLine;
}

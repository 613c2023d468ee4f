/** The journal's lines. The first is a header; a job's first and last are whole, and those between are changes. */
import { isJobNumber, statusShape } from '../../protocol/job-shapes.js';
import { isFinalJobState, type JobStatus, type JournalPosition } from '../../protocol/jobs.js';
import { isRecord } from '../../protocol/messages.js';
import {
  isBoolean,
  isShallow,
  isText,
  listOf,
  oneOf,
  optional,
  withFields,
  type Shape,
} from '../../protocol/shapes.js';
import { isHostId } from '../host/host-files.js';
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

const isChange = withFields({ ...statusShape, steps: oneOf(undefined) });

const isJob = withFields({
  status: withFields(statusShape),
  commands: optional(listOf(isText)),
  digest: optional(isText),
  key: optional(isText),
  isConfined: optional(isBoolean),
  bootId: optional(isText),
  host: optional(isHostId),
} satisfies Shape<JobRecord>);

const isHeader = withFields({
  journal: isText,
  seq: isJobNumber,
  forgotten: isJobNumber,
} satisfies Shape<JournalPosition>);

/** Undefined for a damaged line. */
export function readLine(text: string): JournalLine | undefined {
  let line: unknown;
  try {
    line = JSON.parse(text);
  } catch {
    return;
  }
  if (!isRecord(line) || !isShallow(line)) return;
  const { header, job, change, version } = line;
  const isWhole =
    'version' in line
      ? typeof version === 'number' && (version > JOURNAL_FORMAT || isHeader(header))
      : 'job' in line
        ? isJob(job)
        : isChange(change);
  return isWhole ? (line as JournalLine) : undefined;
}

import type { JobStatus, Step } from '../../protocol/jobs.js';
import { atMostSince } from '../moment.js';
import type { OutputGate } from './output-gate.js';
import type { TrackedJob } from './tracked-job.js';

/** A job that is not sent within this long of its turn, sleep included, is never sent. */
export const SEND_WINDOW_MS = 60_000;

export function isStillWanted(job: TrackedJob): boolean {
  return job.turnAt !== undefined && atMostSince(job.turnAt) < SEND_WINDOW_MS && !job.owner.isCancelled;
}

/** How jobs are driven over one session: with our additions, or as the original server allows. */
export interface JobProtocol {
  /** Subscribes. Nothing else is called until this has resolved. */
  start(): Promise<void>;
  send(job: TrackedJob): Promise<void>;
  /** Finds out what became of a job that was sent over an earlier session. */
  resume(job: TrackedJob): Promise<void>;
  cancel(job: TrackedJob): Promise<void>;
}

export interface ForeignJob extends Pick<JobStatus, 'id' | 'user' | 'options'> {
  /** The same each time this job is seen. */
  key: string;
  steps: Step[];
  journal: string | null;
  jobNumber: number | null;
}

export interface Cursor {
  journal: string;
  after: number;
}

/** Present only in a client that records other people's jobs. */
export interface ForeignWatch {
  /** Undefined if the job is this profile's own, or already recorded. */
  record(job: ForeignJob): TrackedJob | undefined;
  cursor(): Cursor | undefined;
  setCursor(cursor: Cursor): void;
  bytesWorthFetching(): number;
}

export interface JobContext {
  gate: OutputGate;
  /** The machine's pinned key. */
  fingerprint(): string | null;
  foreign: ForeignWatch | undefined;
  /** The unfinished jobs on this machine. */
  jobs: ReadonlySet<TrackedJob>;
}

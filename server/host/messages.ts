/**
 * What a server and a job host say to each other. A host takes jobs only from the server that started it. Later
 * servers, of any later release, must understand its reports, so a change that they could misread raises the version.
 */
import type { HelperCommand } from '../../link/serving/helper-process.js';
import type { FinalJobState, JobSpec, JobStatus } from '../../protocol/jobs.js';
import type { Account } from '../platform/types.js';

export const HOST_PROTOCOL = 1;

/** The descriptors on which a new host finds its server. They are two, so that a failed write loses no order. */
export const ORDERS_FD = 3;
export const REPORTS_FD = 4;
/** A start that hangs takes up one thread. */
export const HOST_THREADS = 8;

export interface HostSetup {
  id: string;
  dataDir: string;
  account: Account;
  /** The server's own, which jobs inherit. */
  environment: NodeJS.ProcessEnv;
  /** The server's own, from which a job's relative one counts. */
  workingFolder: string;
  helper: HelperCommand;
  jobOutputMib: number;
}

export interface HostedJob {
  number: number;
  spec: JobSpec;
  /** Undefined for the server's own account. */
  runAs?: Account;
}

/** The part of a job's status that its host knows. */
export type Progress = Pick<
  JobStatus,
  | 'number'
  | 'state'
  | 'stepResults'
  | 'exitCode'
  | 'reason'
  | 'startedAt'
  | 'finishedAt'
  | 'outputBytes'
  | 'errorBytes'
  | 'question'
>;

export interface Answer {
  question: number;
  text: string | null;
  isTrial?: boolean;
}

export interface Verdict {
  isTaken: boolean;
  /** sudo has accepted it. */
  isProven: boolean;
}

export const NOT_TAKEN: Readonly<Verdict> = { isTaken: false, isProven: false };

/** The first message on a connection that is for one job's stream, in place of `hello`. */
export interface Joining {
  type: 'join';
  number: number;
}

export type Joined =
  /** What follows is between the client and the job. */
  | { type: 'joined'; offset: number; hasAllInput: boolean }
  /** The job's own program listens there, or soon will. `owner` is set if that is another account. */
  | { type: 'elsewhere'; path: string; owner?: number }
  | { type: 'not-ready' };

export type Order =
  /** Only the first server gives `setup`. */
  | { type: 'hello'; version: number; setup?: HostSetup }
  | ({ type: 'run' } & HostedJob)
  | { type: 'stop'; number: number; state: FinalJobState; reason: string }
  | ({ type: 'answer'; number: number; ticket: number } & Answer)
  /** How many jobs may run at once. */
  | { type: 'room'; places: number }
  /** Their ends are safe in the journal, or the journal does not know them. */
  | { type: 'forget'; numbers: number[] }
  /** No job of this host's is open in the journal, so it need leave nothing behind. */
  | { type: 'dismiss' };

export type Report =
  /** Follows a `progress` for each job that the host holds. */
  | { type: 'hello'; version: number }
  | { type: 'progress'; job: Progress }
  /** The part of the output with this number that begins at `start` now reaches `end`. */
  | { type: 'printed'; number: number; start: number; end: number }
  /** Comes with output for which the disk has no room yet. */
  | { type: 'held'; number: number; offset: number }
  | ({ type: 'answered'; ticket: number } & Verdict)
  /** It has been told to stop, and ends any job that it is given. */
  | { type: 'leaving' }
  | { type: 'warning'; text: string };

/** What a host puts on disk while no server listens. */
export interface Testament {
  version: number;
  jobs: Progress[];
  /** The host left in good order, so a job that is not here never reached it. */
  isComplete: boolean;
}

export const HOST_STOPPED = 'The job host was told to stop, and ended it.';

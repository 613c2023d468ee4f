/** What a job is, and what becomes of it. */
import { formatArgv } from './shell-words.js';

/** The event topic that carries a `JobStatus` to connections that sent `watch`. */
export const JOBS_TOPIC = 'jobs';

export const jobLimits = {
  idLength: 256,
  steps: 100,
  okExitCodes: 256,
  /** The JSON of one job's steps, folder and environment. */
  specBytes: 256 * 1024,
  timeoutMs: 30 * 24 * 3600 * 1000,
  /** Output that a connection may be sent before its first `credit`. */
  initialCreditBytes: 256 * 1024,
  /** Output in one binary frame. */
  frameBytes: 256 * 1024,
} as const;

/** Exact arguments, or a line for the machine's own shell (`/bin/sh`, or `cmd.exe` on Windows). */
export type Step = { argv: string[] } | { shell: string };

export interface JobSpec {
  steps: Step[];
  /** A `~` at its start is the home of the job's account. */
  cwd?: string;
  /** Added to the job's environment. Never logged, journalled or shown to other clients. */
  env?: Record<string, string>;
  /** For the whole chain, from when its first step starts. */
  timeoutMs?: number;
  /** Exit codes that count as success besides 0; a chain goes on after them. */
  okExitCodes?: number[];
}

export const finalJobStates = ['succeeded', 'failed', 'cancelled', 'timed-out', 'interrupted'] as const;
export type FinalJobState = (typeof finalJobStates)[number];
export type JobState = 'pending' | 'running' | FinalJobState;

export function isFinalJobState(state: string): state is FinalJobState {
  return (finalJobStates as readonly string[]).includes(state);
}

/** One step that has started. Its output is the job's bytes from `outputStart` up to `outputEnd`. */
export interface StepResult {
  exitCode: number | null;
  signal: string | null;
  startedAt: number;
  /** Null while the step runs, like `outputEnd`. */
  durationMs: number | null;
  outputStart: number;
  outputEnd: number | null;
}

export interface JobStatus {
  /** Unique within a journal. Ids are not: a plain `run` may use one again once its job has ended. */
  number: number;
  id: string;
  /** The sequence number of this job's latest change. */
  seq: number;
  state: JobState;
  user: string;
  steps: Step[];
  stepResults: StepResult[];
  /** As a shell reports it: 127 for no such program, 126 for no permission, 128 + N for signal N. */
  exitCode: number | null;
  /** Why the job ended, where the exit code does not say. */
  reason: string | null;
  submittedAt: number;
  startedAt: number | null;
  finishedAt: number | null;
  /** No server was there when it ended, so `finishedAt` is only when the next one found it. */
  isEndUnseen?: boolean;
  /** Bytes written so far; exact once the state is final. */
  outputBytes: number;
}

export interface JournalPosition {
  /** Random, and new when the server's history is. */
  journal: string;
  seq: number;
  /** The highest `number` dropped from history, or 0. A job's `number` is the `seq` of its first record. */
  forgotten: number;
}

/** What follows a folder's leading `~`: empty for the home itself, undefined if it has none. */
export function belowHome(cwd: string | undefined): string | undefined {
  return /^~(?:\/+|$)(.*)/s.exec(cwd ?? '')?.[1];
}

export function formatStep(step: Step): string {
  return 'shell' in step ? step.shell : formatArgv(step.argv);
}

export function formatSteps(steps: readonly Step[]): string {
  return steps.map(formatStep).join(' && ');
}

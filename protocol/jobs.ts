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
  terminalCols: 1000,
  terminalRows: 500,
  answerLength: 4096,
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
  /** Each step runs through the machine's sudo, unless the job's account is root. */
  sudo?: true;
  /** It runs in a terminal of this size, which only its own account may see. */
  tty?: TerminalSize;
  /** With `tty`: it is the account's login shell, and none of its output is stored. Its step is only a label. */
  loginShell?: true;
  /** Its first step reads what is sent with `connect`. */
  stdin?: true;
  /** Its standard error is kept apart from its output. */
  splitStderr?: true;
  /** Runs in place of its one step's program, whose name it gets. */
  script?: string;
  /** It copies files, by what is said over `connect`. Its step is only a label. */
  files?: FileOrder;
}

export interface TerminalSize {
  cols: number;
  rows: number;
}

/** The machine's side of a transfer. */
export interface FileOrder {
  direction: 'put' | 'get';
  /** Where files go, or what is fetched. A `~` at its start is the home of the job's account. */
  path: string;
  /** For the files that are put. */
  mode?: number;
  isDryRun?: true;
}

/** What a job is waiting to be told. */
export interface Question {
  /** An answer counts only while this very question stands. */
  id: number;
  /** `sudo` asks for certain. The others are how a quiet terminal looks: a line, one that hides typing, or a full screen. */
  kind: 'sudo' | 'line' | 'secret' | 'screen';
  text: string;
  /** sudo has had an answer, and asks all the same. */
  isAgain?: true;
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
  /** The same for a standard error that is kept apart. */
  errorBytes?: number;
  /** Null or absent while it asks nothing. */
  question?: Question | null;
  /** Those of its options that whoever watches it should know. */
  options?: Pick<JobSpec, 'sudo' | 'tty' | 'loginShell' | 'stdin' | 'splitStderr' | 'files'> & {
    isScript?: true;
  };
}

export interface JournalPosition {
  /** Random, and new when the server's history is. */
  journal: string;
  seq: number;
  /** The highest `number` dropped from history, or 0. A job's `number` is the `seq` of its first record. */
  forgotten: number;
}

/** With `tty`, the job of a terminal. */
export const LOGIN_SHELL: JobSpec = { steps: [{ argv: ['terminal'] }], loginShell: true };
export const DEFAULT_TERMINAL: TerminalSize = { cols: 80, rows: 24 };

export function clampSize({ cols, rows }: TerminalSize): TerminalSize {
  return {
    cols: Math.max(2, Math.min(jobLimits.terminalCols, cols || DEFAULT_TERMINAL.cols)),
    rows: Math.min(jobLimits.terminalRows, rows || DEFAULT_TERMINAL.rows),
  };
}

/** A file's mode as a person types it, in octal. Undefined if it is none. */
export function parseMode(text: string): number | undefined {
  return /^0?[0-7]{3,4}$/.test(text) ? parseInt(text, 8) : undefined;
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

/** With `sudo` in front, if it runs through that. */
export function formatJob({ steps, sudo }: Pick<JobSpec, 'steps' | 'sudo'>): string {
  const text = formatSteps(steps);
  return sudo && !text.startsWith('sudo ') ? `sudo ${text}` : text;
}

export const DRY_RUN_WORD = '--dry-run';

/** The label of a transfer that was only tried out, for the real one. */
export function withoutDryRun(steps: readonly Step[]): Step[] {
  return steps.map((step) =>
    'argv' in step && step.argv[1] === DRY_RUN_WORD ? { argv: step.argv.toSpliced(1, 1) } : step,
  );
}

import { setTimeout as sleep } from 'node:timers/promises';
import { formatDuration } from '../../protocol/format.js';
import type { FinalJobState, JobSpec, JobStatus, Step, StepResult } from '../../protocol/jobs.js';
import { platform } from '../platform/platform.js';
import type { Account } from '../platform/types.js';
import { describeWriteFailure } from '../write-failure.js';
import type { Launcher } from './launcher.js';
import type { OutputFiles } from './output-files.js';
import type { StepOutcome } from './step-outcome.js';

const KILL_AFTER_MS = 5000;
const SURVIVOR_POLL_MS = 25;
/** A process stuck in the kernel outlasts even SIGKILL. The job ends without it. */
const GIVE_UP_AFTER_KILL_MS = 2000;
const MAX_TIMER_MS = 2 ** 31 - 1;

export type Ending = Pick<JobStatus, 'exitCode' | 'reason'> & { state: FinalJobState };

export interface ExecutionParts {
  launcher: Launcher;
  output: OutputFiles;
  /** The status has changed; a new step has its result in `stepResults`. */
  onStep(): void;
  onOutput(): void;
}

/** TERM to all, and KILL to whatever is left after five seconds. */
async function endTree(pid: number): Promise<void> {
  for (const [signal, patience] of [
    ['SIGTERM', KILL_AFTER_MS],
    ['SIGKILL', GIVE_UP_AFTER_KILL_MS],
  ] as const) {
    platform.signalTree(pid, signal);
    const deadline = performance.now() + patience;
    do {
      await sleep(SURVIVOR_POLL_MS);
      if (!platform.isTreeAlive(pid)) return;
    } while (performance.now() < deadline);
  }
}

/** Runs one job's steps in turn, until one fails or the job is stopped. */
export class Execution {
  readonly #status: JobStatus;
  readonly #spec: JobSpec;
  readonly #runAs: Account | undefined;
  readonly #parts: ExecutionParts;
  #pid: number | undefined;
  /** Earlier steps that left processes behind. */
  readonly #leavers: number[] = [];
  #hasLastStepExited = false;
  #timer: NodeJS.Timeout | undefined;
  #isOutputLost = false;
  #stop: { state: FinalJobState; reason: string; done: Promise<unknown> } | undefined;
  #abandonStep: () => void = () => {};

  constructor(status: JobStatus, spec: JobSpec, runAs: Account | undefined, parts: ExecutionParts) {
    this.#status = status;
    this.#spec = spec;
    this.#runAs = runAs;
    this.#parts = parts;
  }

  async run(): Promise<Ending> {
    const { steps, timeoutMs, okExitCodes = [] } = this.#spec;
    if (timeoutMs) this.#limitTime(timeoutMs, timeoutMs);
    let ending: Ending = { state: 'succeeded', exitCode: 0, reason: null };
    for (const step of steps) {
      if (this.#stop || ending.state !== 'succeeded') break;
      const { exitCode, shellCode, reason } = await this.#runStep(step);
      const isFine = exitCode !== null && (exitCode === 0 || okExitCodes.includes(exitCode));
      ending = { state: isFine ? 'succeeded' : 'failed', exitCode: shellCode, reason };
    }
    clearTimeout(this.#timer);
    if (!this.#stop) return ending;
    await this.#stop.done;
    this.#isOutputLost = true;
    const last = this.#status.stepResults.at(-1);
    // A code of 0 beside a job that was stopped would pass for success.
    const exitCode = last?.signal || last?.exitCode ? ending.exitCode : null;
    return { state: this.#stop.state, reason: this.#stop.reason, exitCode };
  }

  /** The first reason given is the one that counts. */
  stop(state: FinalJobState, reason: string): void {
    // Too late to matter, and the true result is at hand. Lost output is a failure all the same.
    if (this.#stop || (this.#hasLastStepExited && state !== 'failed')) return;
    const pids = [
      ...this.#leavers.filter((pid) => platform.hasOrphans(pid)),
      ...(this.#pid ? [this.#pid] : []),
    ];
    const done = Promise.allSettled(pids.map(endTree));
    this.#stop = { state, reason, done };
    void done.then(() => setTimeout(() => this.#abandonStep(), GIVE_UP_AFTER_KILL_MS).unref());
  }

  #limitTime(remainingMs: number, limitMs: number): void {
    const expire = (): void =>
      remainingMs > MAX_TIMER_MS
        ? this.#limitTime(remainingMs - MAX_TIMER_MS, limitMs)
        : this.stop('timed-out', `It passed its time limit of ${formatDuration(limitMs)}.`);
    this.#timer = setTimeout(expire, Math.min(remainingMs, MAX_TIMER_MS));
  }

  async #runStep(step: Step): Promise<StepOutcome> {
    const status = this.#status;
    const result: StepResult = {
      exitCode: null,
      signal: null,
      startedAt: Date.now(),
      durationMs: null,
      outputStart: status.outputBytes,
      outputEnd: null,
    };
    const began = performance.now();
    status.state = 'running';
    status.startedAt ??= result.startedAt;
    status.stepResults.push(result);
    this.#parts.onStep();
    const outcome = await new Promise<StepOutcome>((resolve) => {
      this.#abandonStep = () => resolve({ exitCode: null, signal: null, shellCode: 1, reason: null });
      void this.#parts.launcher
        .run({
          step,
          spec: this.#spec,
          runAs: this.#runAs,
          isWanted: () => !this.#stop,
          onStart: (pid) => (this.#pid = pid),
          onExit: () => this.#noteExit(),
          onOutput: (bytes) => this.#store(bytes),
        })
        .then(resolve);
    });
    const { exitCode, signal } = outcome;
    Object.assign(result, {
      exitCode,
      signal,
      durationMs: Math.round(performance.now() - began),
      outputEnd: status.outputBytes,
    });
    return outcome;
  }

  #noteExit(): void {
    this.#hasLastStepExited = this.#status.stepResults.length === this.#spec.steps.length;
    if (this.#pid && !this.#hasLastStepExited && platform.hasOrphans(this.#pid))
      this.#leavers.push(this.#pid);
    this.#pid = undefined;
  }

  #store(bytes: Uint8Array): void {
    if (this.#isOutputLost) return;
    try {
      this.#parts.output.append(this.#status.number, bytes);
    } catch (error) {
      this.#isOutputLost = true;
      return this.stop('failed', `Its output could not be saved: ${describeWriteFailure(error)}.`);
    }
    this.#status.outputBytes += bytes.length;
    this.#parts.onOutput();
  }
}

import { formatDuration } from '../../protocol/format.js';
import type { FinalJobState, Step, StepResult } from '../../protocol/jobs.js';
import { printedBytes, sizeFields, type OutputKind } from '../../protocol/output-kinds.js';
import { platform } from '../platform/platform.js';
import { send } from '../platform/posix.js';
import { describeWriteFailure } from '../write-failure.js';
import { Fittings } from './fittings.js';
import type { HostedJob, HostSetup, Progress } from './messages.js';
import { describeSurvivors, endTree, GIVE_UP_AFTER_KILL_MS } from './process-tree.js';
import type { Launcher } from './start/launcher.js';
import { failureToPrepare, NOT_STARTED, type StepOutcome } from './start/step-outcome.js';

const SLOW_START_MS = 500;
const MAX_TIMER_MS = 2 ** 31 - 1;

export type Ending = Pick<Progress, 'exitCode' | 'reason'> & { state: FinalJobState };

export interface ExecutionParts {
  setup: HostSetup;
  launcher: Launcher;
  onQuestion(): void;
  /** A new step has its result in `stepResults`. */
  onStep(): void;
  /** Throws if the bytes cannot be kept. */
  store(bytes: Uint8Array, kind: OutputKind): void;
}

/** Runs one job's steps in turn, until one fails or the job is stopped. */
export class Execution {
  readonly fittings: Fittings;

  readonly #job: HostedJob;
  readonly #progress: Progress;
  readonly #parts: ExecutionParts;
  #pid: number | undefined;
  /** Earlier steps that left processes behind. */
  readonly #leavers: number[] = [];
  readonly #endings: Promise<string[]>[] = [];
  #isStarting = false;
  #hasLastStepExited = false;
  #timer: NodeJS.Timeout | undefined;
  #isOutputLost = false;
  #stop: { state: FinalJobState; reason: string } | undefined;
  #abandonStep: () => void = () => {};

  constructor(job: HostedJob, progress: Progress, parts: ExecutionParts) {
    this.#job = job;
    this.#progress = progress;
    this.#parts = parts;
    if (job.spec.splitStderr) progress.errorBytes = 0;
    this.fittings = new Fittings(job, {
      setup: parts.setup,
      onOutput: (bytes) => this.#store(bytes, 'output'),
      giveUp: (reason) => this.stop('failed', reason),
      onQuestion(question) {
        progress.question = question;
        parts.onQuestion();
      },
    });
  }

  async run(): Promise<Ending> {
    if (!this.fittings.areNeeded) return this.#runSteps();
    try {
      const reason = await this.fittings.prepare().catch((error: unknown) => failureToPrepare(error).reason);
      return reason ? { state: 'failed', exitCode: null, reason } : await this.#runSteps();
    } finally {
      this.fittings.close();
      this.#progress.question &&= null;
    }
  }

  async #runSteps(): Promise<Ending> {
    const { steps, timeoutMs, okExitCodes = [] } = this.#job.spec;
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
    const hung = this.#isStarting
      ? ' Its program had not started: its folder or its file may be on a mount that hangs.'
      : '';
    const survivors = (await Promise.all(this.#endings)).flat();
    this.#isOutputLost = true;
    const last = this.#progress.stepResults.at(-1);
    // A code of 0 beside a job that was stopped would pass for success.
    const exitCode = last?.signal || last?.exitCode ? ending.exitCode : null;
    return {
      state: this.#stop.state,
      reason: `${this.#stop.reason}${hung}${describeSurvivors(survivors)}`,
      exitCode,
    };
  }

  /** The first reason given is the one that counts. */
  stop(state: FinalJobState, reason: string): void {
    // Too late to matter, and the true result is at hand. Lost output is a failure all the same.
    if (this.#stop || (this.#hasLastStepExited && state !== 'failed')) return;
    this.#stop = { state, reason };
    for (const pid of this.#leavers) if (platform.hasOrphans(pid)) this.#end(pid);
    if (this.#pid) this.#end(this.#pid);
    this.#abandonOnceEnded();
  }

  #end(pid: number): void {
    const { terminal, sudo } = this.fittings;
    // Given the time, sudo would tell PAM of a failed login, which counts towards a lockout.
    if (sudo?.isWaiting) send(-pid, 'SIGKILL');
    // A shell takes no notice of SIGTERM.
    if (terminal) send(-pid, 'SIGHUP');
    this.#endings.push(endTree(pid, sudo?.kill));
  }

  /** The step's own end is not awaited for ever: its process may be beyond reach, or its start may hang. */
  #abandonOnceEnded(): void {
    const { length } = this.#endings;
    const abandon = (): void =>
      this.#endings.length === length ? this.#abandonStep() : this.#abandonOnceEnded();
    void Promise.all(this.#endings).then((survivors) =>
      setTimeout(abandon, survivors.flat().length > 0 ? 0 : GIVE_UP_AFTER_KILL_MS).unref(),
    );
  }

  #limitTime(remainingMs: number, limitMs: number): void {
    const expire = (): void =>
      remainingMs > MAX_TIMER_MS
        ? this.#limitTime(remainingMs - MAX_TIMER_MS, limitMs)
        : this.stop('timed-out', `It passed its time limit of ${formatDuration(limitMs)}.`);
    this.#timer = setTimeout(expire, Math.min(remainingMs, MAX_TIMER_MS));
  }

  async #runStep(step: Step): Promise<StepOutcome> {
    const progress = this.#progress;
    const result: StepResult = {
      exitCode: null,
      signal: null,
      startedAt: Date.now(),
      durationMs: null,
      outputStart: progress.outputBytes,
      outputEnd: null,
    };
    const began = performance.now();
    progress.state = 'running';
    progress.startedAt ??= result.startedAt;
    progress.stepResults.push(result);
    this.#isStarting = true;
    const outcome = await new Promise<StepOutcome>((resolve) => {
      this.#abandonStep = () => resolve(NOT_STARTED);
      void this.#parts.launcher
        .run({
          step,
          job: this.#job,
          fittings: this.fittings,
          input: progress.stepResults.length === 1 ? this.fittings.input : undefined,
          isWanted: () => !this.#stop,
          onStart: (pid) => this.#noteStart(pid),
          onExit: () => this.#noteExit(),
          onOutput: (bytes, kind) => this.#store(bytes, kind),
        })
        .then(resolve);
      this.#parts.onStep();
    });
    this.fittings.sudo?.withdraw();
    const { exitCode, signal } = outcome;
    const durationMs = Math.round(performance.now() - began);
    this.#isStarting &&= durationMs > SLOW_START_MS;
    Object.assign(result, { exitCode, signal, durationMs, outputEnd: progress.outputBytes });
    return outcome;
  }

  #noteStart(pid: number): void {
    [this.#pid, this.#isStarting] = [pid, false];
    if (this.#stop) this.#end(pid);
  }

  #noteExit(): void {
    this.#hasLastStepExited = this.#progress.stepResults.length === this.#job.spec.steps.length;
    if (this.#pid && !this.#hasLastStepExited && platform.hasOrphans(this.#pid))
      this.#leavers.push(this.#pid);
    this.#pid = undefined;
  }

  #store(bytes: Uint8Array, kind: OutputKind): void {
    if (this.#isOutputLost) return;
    try {
      this.#parts.store(bytes, kind);
    } catch (error) {
      this.#isOutputLost = true;
      return this.stop('failed', `Its output could not be saved: ${describeWriteFailure(error)}.`);
    }
    this.#progress[sizeFields[kind]] = printedBytes(this.#progress, kind) + bytes.length;
  }
}

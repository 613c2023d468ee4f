import { plural } from '../../protocol/format.js';
import { jobSpecOf } from '../../protocol/job-schemas.js';
import type { JobSpec } from '../../protocol/jobs.js';
import type { OutputSlice } from '../types.js';
import { progressOf, type ResultRecord, type RunRecord } from './records.js';
import { stopLevels } from './run-store.js';
import { TrackedJob, type JobOwner } from './tracked-job.js';

const LEARNT_LATE_MS = 5000;

export interface RunHost {
  /** Sends the job to its machine. */
  launch(job: TrackedJob): void;
  /** Asks the job's machine to end it, now or when next connected. */
  cancel(job: TrackedJob): void;
  changed(run: ActiveRun, job: TrackedJob): void;
  received(run: ActiveRun, job: TrackedJob, slice: OutputSlice): void;
  saved(): Promise<void>;
}

/** A run that this process drives: decides whose turn it is, and when to stop. */
export class ActiveRun implements JobOwner {
  readonly record: RunRecord;
  readonly spec: JobSpec;
  readonly jobs: TrackedJob[];
  /** Its starter shows the end, so no notification is owed. */
  isAttended = false;
  /** The highest of `stopLevels` acted on so far. */
  stopLevel = 0;

  readonly #host: RunHost;
  readonly #waiting: TrackedJob[];
  readonly #underWay = new Set<TrackedJob>();
  #failures = 0;
  #isAdvancing = false;

  constructor(
    record: RunRecord,
    host: RunHost,
    earlierOutput: (result: ResultRecord) => Uint8Array | undefined,
  ) {
    this.record = record;
    this.spec = jobSpecOf(record.request);
    this.#host = host;
    const isCompared = record.results.length > 1;
    this.jobs = record.results.map(
      (result) => new TrackedJob(this, result, isCompared ? earlierOutput(result) : undefined),
    );
    this.#waiting = this.jobs.filter((job) => job.record.state === 'waiting');
  }

  get isCancelled(): boolean {
    return this.record.summary.cancelRequested;
  }

  get isAbandoned(): boolean {
    return this.stopLevel >= stopLevels.abandon;
  }

  /** Gives turns to waiting machines while there is room. */
  advance(): void {
    // A launch may fail at once, which calls this again.
    if (this.#isAdvancing) return;
    this.#isAdvancing = true;
    const { batch = Infinity, maxFailures = Infinity } = this.record.request;
    for (
      let job;
      this.#failures < maxFailures && this.#underWay.size < batch && (job = this.#waiting.shift());
    ) {
      this.#underWay.add(job);
      job.turnAt = Date.now();
      job.update({ state: 'connecting' });
      this.#host.launch(job);
    }
    if (this.#failures >= maxFailures)
      this.#skipWaiting(`Not started, because ${plural(this.#failures, 'machine')} failed.`);
    this.#isAdvancing = false;
  }

  cancel(): void {
    this.record.summary.cancelRequested = true;
    this.#waiting.length = 0;
    for (const job of this.jobs) {
      if (job.isUnsent) job.finish('cancelled', 'Cancelled before it started.');
      else if (!job.isFinished) this.#host.cancel(job);
    }
  }

  /** Ends whatever was never sent. */
  skipUnsent(reason: string): void {
    this.#skipWaiting(reason);
    for (const job of this.jobs) if (job.isUnsent) job.finish('skipped', reason);
  }

  /** Brings the summary in line with the results. */
  summarize(): void {
    const summary = { ...this.record.summary, ...progressOf(this.record.results) };
    if (summary.state !== 'running') summary.finishedAt ??= this.#endTime();
    this.record.summary = summary;
  }

  changed(job: TrackedJob): void {
    this.#host.changed(this, job);
    if (!job.isFinished || !this.#underWay.delete(job)) return;
    if (job.record.state !== 'succeeded') this.#failures++;
    this.advance();
  }

  received(job: TrackedJob, slice: OutputSlice): void {
    this.#host.received(this, job, slice);
  }

  lostTouch(): void {
    this.#skipWaiting('Not started, because the run was out of touch for over 5 minutes.');
  }

  saved(): Promise<void> {
    return this.#host.saved();
  }

  /** An end that was learnt long after, as on waking, is dated by how long the jobs took. */
  #endTime(): number {
    const { summary, request, results } = this.record;
    const ranTogether =
      !request.batch &&
      results.every(({ state, durationMs }) => durationMs !== null && state !== 'interrupted');
    const estimate = summary.createdAt + Math.max(...results.map(({ durationMs }) => durationMs ?? 0));
    return ranTogether && Date.now() - estimate > LEARNT_LATE_MS ? estimate : Date.now();
  }

  #skipWaiting(reason: string): void {
    for (const job of this.#waiting.splice(0)) job.finish('skipped', reason);
  }
}

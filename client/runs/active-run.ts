import { plural } from '../../protocol/format.js';
import { jobSpecOf } from '../../protocol/job-schemas.js';
import type { JobSpec } from '../../protocol/jobs.js';
import { hasGoneWell } from '../../protocol/outcome.js';
import type { OutputKind } from '../../protocol/output-kinds.js';
import type { Attendant } from '../attend/attendant.js';
import { now } from '../moment.js';
import type { OutputSlice } from '../types.js';
import { AWAY_LIMIT_MS, type Presence } from './presence.js';
import { progressOf, type ResultRecord, type RunRecord, type SealedEnv } from './records.js';
import { stopLevels } from './run-store.js';
import { TrackedJob, type JobOwner } from './tracked-job.js';

const LEARNT_LATE_MS = 5000;

export interface RunHost {
  /** Sends the job to its machine. */
  launch(job: TrackedJob): void;
  /** Asks the job's machine to end it, now or when next connected. */
  cancel(job: TrackedJob): void;
  /** Watches whether its machine stays. Undefined for one that has been removed. */
  watch(job: TrackedJob): Presence | undefined;
  notify(message: string): void;
  changed(run: ActiveRun, job: TrackedJob): void;
  received(run: ActiveRun, job: TrackedJob, slice: OutputSlice, kind: OutputKind): void;
  /** Undefined if that takes a person, or cannot be done. */
  openEnv(runId: string, sealed: SealedEnv): Promise<JobSpec['env']>;
  saved(): Promise<void>;
}

/** A run that this process drives: decides whose turn it is, and when to stop. */
export class ActiveRun implements JobOwner {
  readonly record: RunRecord;
  readonly spec: JobSpec;
  readonly jobs: TrackedJob[];
  readonly attendant: Attendant | undefined;
  /** Its starter shows the end, so no notification is owed. */
  isAttended = false;
  /** The highest of `stopLevels` acted on so far. */
  stopLevel = 0;

  readonly #host: RunHost;
  readonly #waiting: TrackedJob[];
  readonly #underWay = new Set<TrackedJob>();
  /** Of a rolling run's machines that have had their turn. */
  readonly #presences = new Map<TrackedJob, Presence>();
  /** Undefined for a run that was taken over. */
  #startedAt: number | undefined;
  #failures = 0;
  #isAdvancing = false;

  constructor(
    record: RunRecord,
    host: RunHost,
    earlierOutput: (result: ResultRecord) => Uint8Array | undefined,
    attendant?: Attendant,
  ) {
    this.attendant = attendant;
    this.record = record;
    this.spec = jobSpecOf(record.request);
    this.#host = host;
    const isCompared = record.results.length > 1;
    this.jobs = record.results.map(
      (result) => new TrackedJob(this, result, isCompared ? earlierOutput(result) : undefined),
    );
    if (attendant) {
      for (const job of this.jobs)
        if (job.isFinished) attendant.noteFinished(job);
        else job.once('finished', () => attendant.noteFinished(job));
    }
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
    for (let job; this.#failures < maxFailures && this.#hasRoom(batch) && (job = this.#waiting.shift());) {
      this.#underWay.add(job);
      this.#startedAt ??= performance.now();
      job.turnAt = now();
      job.update({ state: 'connecting', reason: null });
      if (batch < this.jobs.length) this.#watch(job);
      this.#host.launch(job);
    }
    if (this.#failures >= maxFailures)
      this.#skipWaiting(`Not started, because ${plural(this.#failures, 'machine')} failed.`);
    if (this.#waiting.length > 0) this.#sayWhoIsAwaited();
    else for (const [job, presence] of this.#presences) if (job.isFinished) this.#unwatch(job, presence);
    this.#isAdvancing = false;
  }

  cancel(): void {
    this.record.summary.cancelRequested = true;
    this.#waiting.length = 0;
    this.advance();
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
    if (summary.state !== 'running' && summary.finishedAt === null)
      [summary.finishedAt, summary.durationMs] = [this.#endTime(), this.#duration()];
    this.record.summary = summary;
  }

  changed(job: TrackedJob): void {
    this.#host.changed(this, job);
    if (!job.isFinished || !this.#underWay.delete(job)) return;
    if (!hasGoneWell(job.record)) this.#failures++;
    this.advance();
  }

  received(job: TrackedJob, slice: OutputSlice, kind: OutputKind): void {
    this.#host.received(this, job, slice, kind);
  }

  stopWatching(): void {
    this.attendant?.close();
    for (const [job, presence] of this.#presences) this.#unwatch(job, presence);
  }

  async completeSpec(): Promise<boolean> {
    const { summary, sealedEnv } = this.record;
    if (!sealedEnv) return true;
    this.spec.env ??= await this.#host.openEnv(summary.id, sealedEnv);
    return this.spec.env !== undefined;
  }

  saved(): Promise<void> {
    return this.#host.saved();
  }

  #watch(job: TrackedJob): void {
    const presence = this.#host.watch(job);
    if (!presence) return;
    this.#presences.set(job, presence);
    presence.on('change', () => this.advance()).once('overdue', () => this.#giveUpOn(job));
  }

  #unwatch(job: TrackedJob, presence: Presence): void {
    presence.stop();
    this.#presences.delete(job);
  }

  /** A machine keeps its place past its job's end, until it is known to have stayed or to be back. */
  #hasRoom(batch: number): boolean {
    if (batch >= this.jobs.length) return true;
    const places = new Set(this.#underWay);
    for (const [job, { holdsPlace }] of this.#presences) if (holdsPlace) places.add(job);
    return places.size < batch;
  }

  #sayWhoIsAwaited(): void {
    const names = [...this.#presences].flatMap(([{ record }, { isAwaited }]) =>
      isAwaited ? [record.machineName] : [],
    );
    const reason =
      names.length > 0
        ? `Waiting for ${names.slice(0, 3).join(', ')}${names.length > 3 ? ' and others' : ''}: down, or perhaps about to be.`
        : null;
    const [next] = this.#waiting;
    if (next && next.record.reason !== reason) next.update({ reason });
  }

  /** Its job stays open, since the true result may yet come. */
  #giveUpOn(job: TrackedJob): void {
    const cause = `${job.record.machineName} was out of touch for over ${AWAY_LIMIT_MS / 60_000} minutes`;
    job.update({ isOverdue: true });
    if (this.#waiting.length === 0) return;
    this.#skipWaiting(`Not started, because ${cause}.`);
    this.#host.notify(`A rolling run skipped its remaining machines, because ${cause}.`);
    this.advance();
  }

  #duration(): number | null {
    const { request, results } = this.record;
    const started = results.filter(({ startedAt }) => startedAt !== null);
    if (started.length === 0 || started.some(({ durationMs }) => durationMs === null)) return null;
    const longest = Math.max(...started.map(({ durationMs }) => durationMs ?? 0));
    if (!request.batch || started.length === 1) return longest;
    return this.#startedAt === undefined
      ? null
      : Math.max(longest, Math.round(performance.now() - this.#startedAt));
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

import { createHash, type Hash } from 'node:crypto';
import { EventEmitter } from 'node:events';
import { isFinalJobState, jobLimits, type JobSpec, type JobStatus } from '../../protocol/jobs.js';
import { isFinalResultState } from '../../protocol/outcome.js';
import { printedBytes, sizeFields, type OutputKind } from '../../protocol/output-kinds.js';
import { toPlainLine } from '../../protocol/plain-text.js';
import type { Session } from '../connections/session.js';
import type { Moment } from '../moment.js';
import type { FinalResultState, OutputSlice } from '../types.js';
import { lacksOf } from './lacks.js';
import { UnsavedOutput } from './output-store.js';
import type { Delivery, ResultRecord } from './records.js';

const LAST_WORDS_BYTES = 1024;

/** What a job needs of its run. */
export interface JobOwner {
  readonly spec: JobSpec;
  readonly isCancelled: boolean;
  /** Nobody waits any longer for machines that are out of touch. */
  readonly isAbandoned: boolean;
  changed(job: TrackedJob): void;
  received(job: TrackedJob, slice: OutputSlice, kind: OutputKind): void;
  /** For a run of our own whose jobs need something from here. */
  readonly attendant?: { noteStatus(job: TrackedJob, status: JobStatus, session: Session): void };
  /** All the jobs of the run. */
  readonly jobs: readonly TrackedJob[];
  /** The `spec` of a run that was taken over lacks its sealed variables. Gives whether it now has them. */
  completeSpec(): Promise<boolean>;
  /** Resolves once all changes so far would survive a power cut. */
  saved(): Promise<void>;
}

/** From the steps, which the server times with a clock that cannot jump. Null if an end was not seen. */
function durationOf({ stepResults, isEndUnseen }: JobStatus): number | null {
  if (stepResults.length === 0 || isEndUnseen || stepResults.some(({ durationMs }) => durationMs === null))
    return null;
  return stepResults.reduce((sum, { durationMs }) => sum + (durationMs ?? 0), 0);
}

/** One machine's job while this process drives it. Its state only moves forward. */
export class TrackedJob extends EventEmitter<{ finished: [] }> {
  readonly owner: JobOwner;
  readonly record: ResultRecord;
  readonly unsaved: Record<OutputKind, UnsavedOutput>;
  /** What went wrong at this end. The machine's word that all went well, or that it was cancelled, gives way to it. */
  fault: { reason: string; isOnlyIfUntold?: boolean } | undefined;
  /** These two are for the original server, which neither knows a job again nor times it. */
  sending: { server: string; mayHaveArrived: Promise<boolean> } | undefined;
  acceptedAt: number | undefined;
  /** When its turn came. A job taken over from another process has none, and is never sent. */
  turnAt: Moment | undefined;

  /** It runs while the job is known not to have arrived, and a restarted server may yet take it. */
  turnedAway: NodeJS.Timeout | undefined;

  #hash: Hash | undefined;
  #status: JobStatus | undefined;
  #lastWords = '';

  /** `earlierOutput` is all output so far, and is given only if results will be compared. */
  constructor(owner: JobOwner, record: ResultRecord, earlierOutput: Uint8Array | undefined) {
    super();
    this.owner = owner;
    this.record = record;
    this.unsaved = {
      output: new UnsavedOutput(record.outputBytes),
      errors: new UnsavedOutput(record.errorBytes ?? 0),
    };
    this.#hash = earlierOutput && createHash('sha256').update(earlierOutput);
  }

  get isFinished(): boolean {
    return isFinalResultState(this.record.state);
  }

  get isUnsent(): boolean {
    return this.record.state === 'waiting' || this.record.state === 'connecting';
  }

  /** The server knows more of it than has arrived here. */
  get isBehind(): boolean {
    return !this.isFinished && (!this.#status || !this.#hasAllOf(this.#status));
  }

  update(changes: Partial<ResultRecord>): void {
    if (this.isFinished) return;
    Object.assign(this.record, changes);
    if (this.isFinished) {
      this.record.digest = this.#hash?.digest('base64') ?? null;
      delete this.record.question;
      this.emit('finished');
    }
    this.owner.changed(this);
  }

  finish(state: FinalResultState, reason: string): void {
    this.update({ state, reason: toPlainLine(reason, 800) });
  }

  /** `twins` are the run's other jobs that may have reached the same server. */
  skipAsDuplicate(twins: readonly TrackedJob[]): void {
    const which = twins.length === 1 ? twins[0]?.record.machineName : 'another machine of this run';
    this.update({
      state: 'skipped',
      isDuplicate: true,
      reason: `It is the same server as ${which}, so the job went there only once.`,
    });
  }

  /** Records that the job may run, before it can. Gives whether to go on and send it. */
  async markSent(delivery: Partial<Delivery>): Promise<boolean> {
    if (!this.isUnsent) return false;
    this.update({ state: 'sent', reason: null, delivery: { ...this.record.delivery, ...delivery } });
    try {
      await this.owner.saved();
    } catch (error) {
      this.finish('failed', `Not started, because it could not be recorded. ${(error as Error).message}`);
    }
    return !this.isFinished;
  }

  /** False if a later status is known already. */
  applyStatus(status: JobStatus): boolean {
    if (this.#status && status.seq < this.#status.seq) return false;
    this.#status = status;
    const { state, startedAt } = status;
    const isComplete = isFinalJobState(state) && this.#hasAllOf(status);
    const { question } = status;
    this.update({
      // An ended job counts as running until its last output is here.
      state: isComplete || !isFinalJobState(state) ? state : 'running',
      exitCode: isComplete ? status.exitCode : null,
      reason: isComplete && status.reason ? toPlainLine(status.reason, 500) : null,
      startedAt,
      durationMs: isFinalJobState(state) ? durationOf(status) : null,
      stepResults: status.stepResults.slice(0, jobLimits.steps),
      delivery: { ...this.record.delivery, jobNumber: status.number },
      question: question ? { ...question, text: toPlainLine(question.text) } : undefined,
      ...(isComplete && this.#ownFindings(status)),
    });
    return true;
  }

  appendOutput(offset: number, bytes: Uint8Array, kind: OutputKind = 'output'): void {
    const known = printedBytes(this.record, kind);
    if (this.isFinished || offset + bytes.length <= known) return;
    const slice =
      offset < known ? { offset: known, bytes: bytes.subarray(known - offset) } : { offset, bytes };
    if (kind === 'output' && offset > known) this.#hash = undefined;
    if (kind === 'output') this.#hash?.update(slice.bytes);
    this.record[sizeFields[kind]] = offset + bytes.length;
    this.#noteWords(slice);
    this.owner.received(this, slice, kind);
    const status = this.#status;
    if (status && isFinalJobState(status.state) && this.#hasAllOf(status)) this.applyStatus(status);
  }

  #hasAllOf({ outputBytes, errorBytes = 0 }: JobStatus): boolean {
    const { record } = this;
    return (
      record.outputBytes >= outputBytes &&
      (!this.owner.spec.splitStderr || (record.errorBytes ?? 0) >= errorBytes)
    );
  }

  #noteWords({ offset, bytes }: OutputSlice): void {
    const words = Buffer.from(bytes.subarray(-LAST_WORDS_BYTES)).toString('latin1');
    this.#lastWords = (this.#lastWords + words).slice(-LAST_WORDS_BYTES);
    // An editor warns at its start, and then waits for ever.
    if (offset >= LAST_WORDS_BYTES || this.record.lacks) return;
    const start = Buffer.from(bytes.subarray(0, LAST_WORDS_BYTES)).toString('latin1');
    if (lacksOf(start, this.owner.spec) === 'tty') this.update({ lacks: 'tty' });
  }

  #ownFindings({ state, exitCode }: JobStatus): Partial<ResultRecord> {
    const { fault } = this;
    if (fault && (state === 'succeeded' || (state === 'cancelled' && !fault.isOnlyIfUntold)))
      return { state: 'failed', exitCode: null, reason: toPlainLine(fault.reason, 500) };
    return {
      lacks:
        state === 'succeeded'
          ? undefined
          : (lacksOf(this.#lastWords, this.owner.spec, exitCode) ?? this.record.lacks),
    };
  }
}

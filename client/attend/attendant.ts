import { setTimeout as sleep } from 'node:timers/promises';
import { ApiError, errorMessage } from '../../protocol/errors.js';
import { isFinalJobState, type JobStatus } from '../../protocol/jobs.js';
import { toPlainLine } from '../../protocol/plain-text.js';
import { streamLimits } from '../../protocol/stream-frame.js';
import type { SudoAsker } from '../api.js';
import type { Session } from '../connections/session.js';
import type { RunRecord } from '../runs/records.js';
import type { TrackedJob } from '../runs/tracked-job.js';
import { feedInput } from './feed-input.js';
import type { InputSpool } from './input-spool.js';
import { openJobStream, type JobStream } from './job-stream.js';
import { SudoBroker } from './sudo-broker.js';

const RETRY_MS = 100;
/** Not yet, or too many streams for now. */
const PASSING_REFUSALS = [429, 503];

/** What a run's jobs need from here while they run: sudo's password, their input, or their files. */
export class Attendant {
  readonly #run: RunRecord;
  readonly #input: InputSpool | undefined;
  readonly #sudo: SudoBroker;
  readonly #served = new Map<TrackedJob, Session>();
  readonly #questions = new Map<TrackedJob, { id: number; session: Session; stands: AbortController }>();
  #unfinished: number;

  constructor(run: RunRecord, input: InputSpool | undefined, asker: () => SudoAsker | undefined) {
    [this.#run, this.#input, this.#unfinished] = [run, input, run.results.length];
    this.#sudo = new SudoBroker({
      ask: (question, signal) => asker()?.({ ...question, runId: run.summary.id }, signal),
      isShared: () => this.#unfinished > 1,
    });
  }

  noteStatus(job: TrackedJob, { state, question }: JobStatus, session: Session): void {
    const asked = this.#questions.get(job);
    const wanted = question?.kind === 'sudo' && !isFinalJobState(state) ? question : undefined;
    if (asked?.id !== wanted?.id || asked?.session !== session) {
      this.#withdraw(job);
      if (wanted) this.#put(job, wanted, session);
    }
    const { stdin, files } = this.#run.request;
    if (state !== 'running' || !(stdin ?? files) || this.#served.get(job) === session) return;
    this.#served.set(job, session);
    this.#serve(job, session).catch((error: unknown) => session.fail(error));
  }

  noteFinished(job: TrackedJob): void {
    this.#withdraw(job);
    this.#served.delete(job);
    this.#input?.release(job.record.position);
    if (--this.#unfinished === 0) this.close();
  }

  close(): void {
    for (const job of this.#questions.keys()) this.#withdraw(job);
    this.#input?.close();
    this.#sudo.close();
  }

  #put(job: TrackedJob, question: NonNullable<JobStatus['question']>, session: Session): void {
    const stands = new AbortController();
    this.#questions.set(job, { id: question.id, session, stands });
    const { machineName, delivery } = job.record;
    this.#sudo.take({
      machineName,
      question: { ...question, text: toPlainLine(question.text) },
      signal: stands.signal,
      send: (text, isTrial) =>
        session.ask('jobs', 'answer', { id: delivery.jobId, question: question.id, text, isTrial }),
    });
  }

  #withdraw(job: TrackedJob): void {
    this.#questions.get(job)?.stands.abort();
    this.#questions.delete(job);
  }

  async #serve(job: TrackedJob, session: Session): Promise<void> {
    for (
      ;
      this.#served.get(job) === session && session.link.isOpen;
      await sleep(RETRY_MS, undefined, { ref: false })
    ) {
      // Until sudo has its password, nothing is there to talk to.
      if (job.record.question?.kind === 'sudo') continue;
      let opened: JobStream | undefined;
      try {
        opened = await openJobStream(session, job.record.delivery.jobId);
        // A bridge shares its queue among its machines.
        opened.stream.bulkWindowBytes = Math.min(streamLimits.bulkWindowBytes, session.windowBytes);
        if (await this.#work(job, opened, session)) return;
      } catch (error) {
        const status = error instanceof ApiError ? error.status : undefined;
        if (status === 404 || !session.link.isOpen || job.isFinished) return;
        if (!status || !PASSING_REFUSALS.includes(status)) return await this.#giveUp(job, session, error);
      } finally {
        opened?.stream.destroy();
      }
    }
  }

  /** Gives whether there is nothing more to do. */
  async #work(job: TrackedJob, opened: JobStream, session: Session): Promise<boolean> {
    const { files, localFiles } = this.#run.request;
    if (!files || !localFiles) return feedInput(opened, this.#input, job.record.position);
    await (await import('./transfer.js')).transfer(opened, job, files, localFiles, session.isWindows);
    return false;
  }

  async #giveUp(job: TrackedJob, session: Session, error: unknown): Promise<void> {
    job.fault = { reason: errorMessage(error) };
    await session.ask('jobs', 'cancel', { number: job.record.delivery.jobNumber ?? 0 });
  }
}

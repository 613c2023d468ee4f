import { outdated } from '../../protocol/capabilities.js';
import { ApiError, SysadmError } from '../../protocol/errors.js';
import { jobStatusSchema } from '../../protocol/job-schemas.js';
import {
  belowHome,
  jobLimits,
  JOBS_TOPIC,
  type JobSpec,
  type JobStatus,
  type JournalPosition,
} from '../../protocol/jobs.js';
import { readOutputFrame } from '../../protocol/output-frame.js';
import { jobOfKey, kindOfKey } from '../../protocol/output-kinds.js';
import { readReply, type Session } from '../connections/session.js';
import { isStillWanted, type JobContext, type JobProtocol } from './job-protocol.js';
import type { TrackedJob } from './tracked-job.js';

/** The server's own no, as opposed to a lost link or a lapsed login, after which the next session tries again. */
function isRefusal(error: unknown): error is ApiError {
  return error instanceof ApiError && error.status !== 401;
}

function isOutdated(error: unknown): error is SysadmError {
  return error instanceof SysadmError && error.code === 'outdated';
}

/** As long as a machine is given to connect. */
const RESTART_PATIENCE_MS = 10_000;

/** A server that is stopping hangs up, and the next session sends the job again. */
function awaitNextServer(job: TrackedJob): void {
  job.update({ reason: 'The server is stopping. It is sent again if that is a restart.' });
  const giveUp = (): void => job.finish('unreachable', 'The server was stopping. It did not run.');
  job.turnedAway = setTimeout(giveUp, RESTART_PATIENCE_MS).unref();
}

/** No process exits with this or more. */
const IMPOSSIBLE_EXIT_CODE = 2 ** 32;

/**
 * A run's jobs share one id, and differ in an accepted exit code that cannot occur. So any server, a released one
 * too, takes the same entry's job again as a repeat, and refuses that of a second entry that leads to it.
 */
function specFor({ owner: { spec }, record: { position } }: TrackedJob, session: Session): JobSpec {
  const below = belowHome(spec.cwd);
  if (below && !session.has('home-folder')) throw outdated('"~" in the working folder');
  const accepted = [...new Set(spec.okExitCodes)].filter((code) => code !== 0);
  const okExitCodes = position === 0 ? spec.okExitCodes : [...accepted, IMPOSSIBLE_EXIT_CODE + position];
  // Every server starts a job at home by default.
  return { ...spec, okExitCodes, cwd: below === '' ? undefined : spec.cwd };
}

/** Drives jobs through `rpc/jobs`: each runs at most once, and its output resumes where it stopped. */
export class DurableJobs implements JobProtocol {
  readonly #session: Session;
  readonly #context: JobContext;
  readonly #byNumber = new Map<number, TrackedJob>();
  #position: JournalPosition = { journal: '', seq: 0, forgotten: 0 };
  #cursorSeq = 0;
  #receivedBytes = 0;
  #creditedBytes: number = jobLimits.initialCreditBytes;
  /** Messages are taken in the order sent, though code that awaits a reply resumes later than events arrive. */
  #inbox: (() => void)[] | undefined;

  constructor(session: Session, context: JobContext) {
    this.#session = session;
    this.#context = context;
  }

  async start(): Promise<void> {
    const { link } = this.#session;
    link.on(
      'event',
      (topic, args) =>
        topic === JOBS_TOPIC && this.#enqueue(() => this.#onStatus(readReply(jobStatusSchema, args))),
    );
    link.on('frame', (frame) => this.#enqueue(() => this.#onFrame(frame)));
    const cursor = this.#context.foreign?.cursor();
    this.#position = await this.#session.ask('jobs', 'watch', { ...cursor });
    if (cursor?.journal !== this.#position.journal || cursor.after > this.#position.seq)
      this.#advanceCursor(this.#position.seq);
  }

  async send(job: TrackedJob): Promise<void> {
    const { journal, seq } = this.#position;
    if (!(await job.markSent({ journal, sentAfterSeq: seq }))) return;
    try {
      await this.#submit(job);
    } catch (error) {
      if (isOutdated(error)) return job.finish('failed', error.message);
      if (!isRefusal(error)) throw error;
      if (error.status === 503) return awaitNextServer(job);
      job.finish('failed', `The server did not start it: ${error.message}`);
    }
  }

  async resume(job: TrackedJob): Promise<void> {
    clearTimeout(job.turnedAway);
    const { journal, jobNumber } = job.record.delivery;
    if (journal !== this.#position.journal)
      return job.finish('unknown', "The server's history was replaced meanwhile.");
    try {
      await (jobNumber === null ? this.#settleLostReply(job) : this.#followAgain(job, jobNumber));
    } catch (error) {
      if (!isRefusal(error)) throw error;
      // A busy server gets asked again over the next session.
      if (error.status === 429 || error.status >= 500) throw error;
      job.finish('unknown', `The server cannot say how it ended: ${error.message}`);
    }
  }

  async cancel(job: TrackedJob): Promise<void> {
    const { jobNumber: number } = job.record.delivery;
    // Otherwise it is cancelled when this session has its acknowledgement.
    if (number === null || this.#byNumber.get(number) !== job) return;
    try {
      await this.#session.ask('jobs', 'cancel', { number });
    } catch (error) {
      if (!isRefusal(error)) throw error;
      job.update({ reason: `It could not be cancelled: ${error.message}` });
    }
  }

  async #submit(job: TrackedJob): Promise<void> {
    const { jobId: id } = job.record.delivery;
    try {
      const reply = await this.#session.ask('jobs', 'submit', {
        ...specFor(job, this.#session),
        id,
        follow: true,
      });
      await this.#acknowledged(job, reply.job);
    } catch (error) {
      if (!isRefusal(error) || error.status !== 409) throw error;
      const twins = this.#twinsOf(job);
      // An id that was withdrawn is refused in the same way, and then nothing ran.
      if (twins.length === 0 || !(await this.#session.ask('jobs', 'get', { id })).job) throw error;
      job.skipAsDuplicate(twins);
    }
  }

  /** The run's other jobs that may have reached this very server. */
  #twinsOf(job: TrackedJob): TrackedJob[] {
    const { jobId, journal } = job.record.delivery;
    return job.owner.jobs.filter(
      ({ record }) =>
        record !== job.record &&
        !record.isDuplicate &&
        record.delivery.jobId === jobId &&
        record.delivery.journal === journal,
    );
  }

  /** A server restored from a backup gives the same numbers to other jobs, so the id is asked for first. */
  async #followAgain(job: TrackedJob, number: number): Promise<void> {
    const found = (await this.#session.ask('jobs', 'get', { id: job.record.delivery.jobId })).job;
    if (found && found.number >= number) await this.#follow(job, number);
    else job.finish('unknown', "The job is no longer in the server's history.");
  }

  async #settleLostReply(job: TrackedJob): Promise<void> {
    const { jobId, sentAfterSeq } = job.record.delivery;
    const mayBeForgotten = this.#position.forgotten > sentAfterSeq || this.#position.seq < sentAfterSeq;
    if (isStillWanted(job) && !mayBeForgotten) {
      try {
        return await this.#submit(job);
      } catch (error) {
        // This refusal says nothing of the first attempt.
        if (!isRefusal(error) && !isOutdated(error)) throw error;
      }
    }
    const found = (await this.#session.ask('jobs', 'withdraw', { id: jobId })).job;
    if (found && this.#twinsOf(job).length > 0) await this.#askWhoseItIs(job);
    else if (found) await this.#follow(job, found.number);
    else if (mayBeForgotten)
      job.finish('unknown', 'The link was lost while sending, and the server no longer has that history.');
    else if (job.owner.isCancelled) job.finish('cancelled', 'Cancelled before it started.');
    else job.finish('unreachable', 'The link was lost before the job arrived. It did not run.');
  }

  /** The id is taken, so sending it starts nothing. The server knows the job again only with its variables. */
  async #askWhoseItIs(job: TrackedJob): Promise<void> {
    if (await job.owner.completeSpec()) return this.#submit(job);
    job.finish(
      'unknown',
      "Another machine of the run is the same server. Whose job ran there cannot be told without the run's variables, which are locked.",
    );
  }

  async #follow(job: TrackedJob, number: number, offset: number = job.record.outputBytes): Promise<void> {
    const errorOffset = job.owner.spec.splitStderr && (job.record.errorBytes ?? 0);
    const reply = await this.#session.ask('jobs', 'follow', { number, offset, errorOffset });
    await this.#acknowledged(job, reply.job);
  }

  async #acknowledged(job: TrackedJob, status: JobStatus): Promise<void> {
    this.#byNumber.set(status.number, job);
    this.#apply(job, status);
    if (job.owner.isCancelled && !job.isFinished) await this.cancel(job);
  }

  #apply(job: TrackedJob, status: JobStatus): void {
    if (job.applyStatus(status) && !job.isFinished)
      job.owner.attendant?.noteStatus(job, status, this.#session);
    if (job.isFinished) this.#byNumber.delete(status.number);
  }

  #enqueue(take: () => void): void {
    if (this.#inbox) return void this.#inbox.push(take);
    const inbox = (this.#inbox = [take]);
    setImmediate(() => {
      this.#inbox = undefined;
      try {
        for (const next of inbox) if (this.#session.link.isOpen) next();
      } catch (error) {
        this.#session.fail(error);
      }
    });
  }

  #onStatus(status: JobStatus): void {
    this.#position.seq = Math.max(this.#position.seq, status.seq);
    const job = this.#byNumber.get(status.number) ?? this.#notYetFollowed(status);
    if (job) this.#apply(job, status);
    else this.#recordForeign(status);
    this.#advanceCursor(status.seq);
  }

  /** A job from an earlier session. One whose number is not known yet learns all from the reply that names it. */
  #notYetFollowed({ id, number }: JobStatus): TrackedJob | undefined {
    for (const job of this.#context.jobs) {
      const { jobId, journal, jobNumber } = job.record.delivery;
      if (jobId === id && journal === this.#position.journal && jobNumber === number) return job;
    }
  }

  #recordForeign(status: JobStatus): void {
    const { foreign } = this.#context;
    const { journal } = this.#position;
    const job = foreign?.record({
      ...status,
      key: `${journal}/${status.number}`,
      journal,
      jobNumber: status.number,
    });
    if (!foreign || !job) return;
    this.#apply(job, status);
    if (job.isFinished) return;
    this.#follow(job, status.number, Math.max(0, status.outputBytes - foreign.bytesWorthFetching())).catch(
      (error: unknown) => {
        if (isRefusal(error)) job.finish('unknown', `The server cannot say how it ended: ${error.message}`);
        else this.#session.fail(error);
      },
    );
  }

  #advanceCursor(seq: number): void {
    if (seq < this.#cursorSeq) return;
    this.#cursorSeq = seq;
    this.#context.foreign?.setCursor({ journal: this.#position.journal, after: seq });
  }

  #onFrame(message: Buffer): void {
    const frame = readOutputFrame(message);
    if (!frame) return;
    const number = jobOfKey(frame.number);
    const job = this.#byNumber.get(number);
    job?.appendOutput(frame.offset, frame.bytes, kindOfKey(frame.number));
    if (job?.isFinished) this.#byNumber.delete(number);
    this.#receivedBytes += frame.bytes.length;
    if (this.#receivedBytes > this.#creditedBytes + jobLimits.frameBytes)
      throw new SysadmError('bad-peer', 'The server sent more output than was asked for.');
    this.#context.gate.whenOpen(this.#grantCredit);
  }

  readonly #grantCredit = (): void => {
    const { windowBytes } = this.#session;
    if (this.#creditedBytes - this.#receivedBytes > windowBytes / 2) return;
    this.#creditedBytes = this.#receivedBytes + windowBytes;
    this.#session
      .ask('jobs', 'credit', { upTo: this.#creditedBytes })
      .catch((error: unknown) => this.#session.fail(error));
  };
}

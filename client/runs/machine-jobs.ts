import { errorMessage } from '../../protocol/errors.js';
import type { Connection } from '../connections/connection.js';
import type { Session } from '../connections/session.js';
import { atMostSince } from '../moment.js';
import { DurableJobs } from './durable-jobs.js';
import { isStillWanted, type JobContext, type JobProtocol } from './job-protocol.js';
import { PlainJobs } from './plain-jobs.js';
import type { TrackedJob } from './tracked-job.js';

/** A link that has been quiet for longer is tested first: a job sent into a dead one has an unknown fate. */
const FRESH_LINK_MS = 250;

interface Attachment {
  session: Session;
  protocol: JobProtocol;
  /** Resolves once subscribed; made when first needed. */
  ready?: Promise<void>;
  /** Jobs that this session has taken up. */
  taken: WeakSet<TrackedJob>;
}

/** The unfinished jobs on one machine, carried over from each session to the next. */
export class MachineJobs {
  readonly #connection: Connection;
  readonly #context: Omit<JobContext, 'jobs'>;
  readonly #jobs = new Set<TrackedJob>();
  readonly #deadlines = new Map<TrackedJob, NodeJS.Timeout>();
  #attachment: Attachment | undefined;

  constructor(connection: Connection, context: Omit<JobContext, 'jobs'>) {
    this.#connection = connection;
    this.#context = context;
  }

  get count(): number {
    return this.#jobs.size;
  }

  get isConnected(): boolean {
    return this.#attachment?.session.link.isOpen ?? false;
  }

  /** Holds a job that the present session is already handling. */
  hold(job: TrackedJob): void {
    this.#attachment?.taken.add(job);
    this.#track(job);
  }

  /** Sends a new job within 10 s or never; picks up one that was sent before. */
  drive(job: TrackedJob): void {
    this.#track(job);
    if (job.isUnsent) {
      const giveUp = (reason: string): void => void (job.isUnsent && job.finish('unreachable', reason));
      const { patienceMs } = this.#connection.pace;
      const expire = (): void => giveUp(this.#connection.whyUnreachable(patienceMs).message);
      this.#deadlines.set(job, setTimeout(expire, patienceMs));
      this.#connection.session().catch((error: unknown) => giveUp(errorMessage(error)));
    } else {
      this.#connection.start();
      this.noteStatus();
    }
    if (this.#attachment && this.isConnected) this.#takeUp(this.#attachment, job);
  }

  cancel(job: TrackedJob): void {
    const attachment = this.#attachment;
    if (attachment && this.isConnected) this.#attempt(attachment, () => attachment.protocol.cancel(job));
  }

  attach(session: Session): void {
    const context = { ...this.#context, jobs: this.#jobs };
    const protocol = session.hasDurableJobs
      ? new DurableJobs(session, context)
      : new PlainJobs(session, context);
    const attachment = (this.#attachment = { session, protocol, taken: new WeakSet() });
    if (this.#context.foreign) this.#attempt(attachment, async () => {});
    for (const job of this.#jobs) this.#takeUp(attachment, job);
  }

  /** Says on each job under way why it is out of sight. */
  noteStatus(): void {
    const { reason } = this.#connection.status;
    if (!reason) return;
    this.giveUpAbandoned();
    const note = `Out of touch; the result comes when the machine does. ${reason}`;
    for (const job of this.#jobs)
      if (!job.isUnsent && job.record.reason !== note) job.update({ reason: note });
  }

  giveUpAbandoned(): void {
    // The original cannot be made to stop a job, so there one may be given up on while connected.
    if (this.isConnected && !this.#attachment?.session.isOriginal) return;
    for (const job of this.#jobs)
      if (job.owner.isAbandoned)
        job.finish(
          'unknown',
          `Given up ${this.isConnected ? 'on' : 'while the machine was out of touch'}. The job may still be running.`,
        );
  }

  finishAll(reason: string): void {
    for (const job of this.#jobs) job.finish(job.isUnsent ? 'unreachable' : 'unknown', reason);
  }

  close(): void {
    this.#deadlines.forEach(clearTimeout);
  }

  #track(job: TrackedJob): void {
    this.#jobs.add(job);
    job.once('finished', () => {
      this.#jobs.delete(job);
      clearTimeout(this.#deadlines.get(job));
      this.#deadlines.delete(job);
    });
  }

  #takeUp(attachment: Attachment, job: TrackedJob): void {
    const { session, protocol, taken } = attachment;
    if (taken.has(job)) return;
    taken.add(job);
    this.#attempt(attachment, async () => {
      if (job.isFinished) return;
      if (!job.isUnsent) return protocol.resume(job);
      if (atMostSince(session.lastReplyAt) > FRESH_LINK_MS) await session.request('rpc', 'identify');
      if (isStillWanted(job)) await protocol.send(job);
      else
        job.finish('unreachable', 'This computer slept, or its clock jumped, before the job could be sent.');
    });
  }

  /** Anything unexpected is logged and ends the session, and the next one takes every job up again. */
  #attempt(attachment: Attachment, work: () => Promise<void>): void {
    attachment.ready ??= attachment.protocol.start();
    attachment.ready.then(work).catch((error: unknown) => attachment.session.fail(error));
  }
}

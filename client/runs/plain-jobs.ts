import { setTimeout as sleep } from 'node:timers/promises';
import { joinCommand, splitCommand } from '../../protocol/dispatcher-command.js';
import { UPGRADE_ADVICE } from '../../protocol/capabilities.js';
import { ApiError, SysadmError } from '../../protocol/errors.js';
import { belowHome, jobLimits, type JobSpec } from '../../protocol/jobs.js';
import type { Session } from '../connections/session.js';
import { killServerJob, listServerJobs, NOT_STOPPED } from '../machines/server-jobs.js';
import { readDispatcherEvent, type DispatcherEvent } from './dispatcher-event.js';
import type { JobContext, JobProtocol } from './job-protocol.js';
import type { ResultRecord } from './records.js';
import type { TrackedJob } from './tracked-job.js';

type EndEvent = Extract<DispatcherEvent, { hasEnded: true }>;

/** A job may leave the server's list just before its end event is sent. */
const END_EVENT_GRACE_MS = 1000;
const CLOCK_JUMP_MS = 60_000;
const MAX_TIMER_MS = 2 ** 31 - 1;
const NO_EXIT_CODE = -1;

function dispatcherCommands({ steps, cwd, env = {}, timeoutMs, okExitCodes, ...others }: JobSpec): string[] {
  // The time limit and the exit codes are judged here. No other option may be dropped.
  const [dropped] = Object.entries(others).find(([, value]) => value !== undefined) ?? [];
  if (dropped)
    throw new SysadmError('unsupported', `This server has no option "${dropped}". ${UPGRADE_ADVICE}`);
  if (Object.keys(env).length > 0) {
    throw new SysadmError(
      'unsupported',
      'This server cannot set environment values without showing them to all its users.',
    );
  }
  const below = belowHome(cwd);
  const [from, folder] = below === undefined ? ['', cwd] : ['~/', below || '.'];
  const enterFolder = folder ? ['/bin/sh', '-c', `cd -- ${from}"$0" && exec "$@"`, folder] : [];
  return steps.map((step) =>
    joinCommand([...enterFolder, ...('shell' in step ? ['/bin/sh', '-c', step.shell] : step.argv)]),
  );
}

function outcomeOf({ commands, ran, success }: EndEvent, okExitCodes: number[]): Partial<ResultRecord> {
  const exitCode = ran.at(-1)?.exitCode ?? null;
  if (exitCode === NO_EXIT_CODE)
    return {
      state: 'failed',
      reason: 'The program could not be started, or was ended by a signal. This server does not say which.',
    };
  if (exitCode === null) {
    if (success === null) return { state: 'unknown', reason: 'The server did not say how it ended.' };
    return success
      ? { state: 'succeeded', exitCode: 0 }
      : { state: 'failed', reason: 'The server gave no exit code.' };
  }
  const isAccepted = exitCode === 0 ? success !== false : okExitCodes.includes(exitCode);
  if (!isAccepted) return { state: 'failed', exitCode };
  if (ran.length === commands.length) return { state: 'succeeded', exitCode };
  return { state: 'failed', exitCode, reason: 'The server stopped before the end of the chain.' };
}

/** The server's times are local and have no zone, so a change of its clock or to summer time shows in them. */
function durationOf({ started, finished }: EndEvent, { acceptedAt }: TrackedJob): number | null {
  const reported = Date.parse(`${finished}Z`) - Date.parse(`${started}Z`);
  const seen = acceptedAt && performance.now() - acceptedAt;
  if (seen !== undefined && !(Math.abs(reported - seen) < CLOCK_JUMP_MS)) return Math.round(seen);
  return reported >= 0 ? reported : null;
}

/** Drives jobs on an original server: output comes only at the end, and an end that was missed is lost. */
export class PlainJobs implements JobProtocol {
  readonly #session: Session;
  readonly #context: JobContext;
  readonly #timeLimits = new Map<TrackedJob, NodeJS.Timeout>();
  readonly #killing = new Map<TrackedJob, 'cancelled' | 'timed-out'>();

  constructor(session: Session, context: JobContext) {
    this.#session = session;
    this.#context = context;
    void session.link.closed.then(() => this.#timeLimits.forEach(clearTimeout));
  }

  async start(): Promise<void> {
    const { link } = this.#session;
    link.on('event', (topic, args) => {
      try {
        const event = topic === 'dispatcher' ? readDispatcherEvent(args) : undefined;
        if (event?.hasEnded) this.#onEnd(event);
      } catch (error) {
        this.#session.fail(error);
      }
    });
    await this.#session.ask('subscribe', 'change', ['dispatcher']);
  }

  async send(job: TrackedJob): Promise<void> {
    // This server would take the same id twice. It has a new key at each start, so no other has the same.
    const server = `${this.#context.fingerprint()} ${this.#session.hostname}`;
    for (let twin; (twin = job.owner.jobs.find(({ sending }) => sending?.server === server));) {
      if (await twin.sending?.mayHaveArrived) return job.skipAsDuplicate([twin]);
      twin.sending = undefined;
    }
    const isAccepted = this.#submit(job);
    job.sending = { server, mayHaveArrived: isAccepted.catch(() => true) };
    if (await isAccepted) await this.#watchRunning(job);
  }

  async #submit(job: TrackedJob): Promise<boolean> {
    try {
      const commands = dispatcherCommands(job.owner.spec);
      if (!(await job.markSent({}))) return false;
      await this.#session.ask('dispatcher', 'run', { [job.record.delivery.jobId]: commands });
      job.acceptedAt = performance.now();
      return true;
    } catch (error) {
      const isRefused =
        error instanceof ApiError || (error instanceof SysadmError && error.code === 'unsupported');
      if (!isRefused) throw error;
      job.finish('failed', `The server did not start it: ${error.message}`);
      return false;
    }
  }

  /** Never sends it again: this server would run it twice. */
  async resume(job: TrackedJob): Promise<void> {
    const listed = await listServerJobs(this.#session).catch((error: unknown) => {
      if (error instanceof ApiError && error.status !== 401) return [];
      throw error;
    });
    if (listed.some(({ id }) => id === job.record.delivery.jobId)) return this.#watchRunning(job);
    await sleep(END_EVENT_GRACE_MS);
    job.finish('unknown', 'The link was down when it ended, and this server keeps no results.');
  }

  cancel(job: TrackedJob): Promise<void> {
    return this.#kill(job, 'cancelled');
  }

  async #watchRunning(job: TrackedJob): Promise<void> {
    const startedAt = job.record.startedAt ?? Date.now();
    job.update({ state: 'running', reason: null, startedAt });
    // After a take-over only the wall clock knows how long it has run.
    const ranForMs = (): number =>
      job.acceptedAt === undefined ? Date.now() - startedAt : performance.now() - job.acceptedAt;
    if (job.isFinished) return;
    if (job.owner.isCancelled) return this.cancel(job);
    const { timeoutMs } = job.owner.spec;
    if (timeoutMs === undefined) return;
    const expire = (): void =>
      void this.#kill(job, 'timed-out').catch((error: unknown) => this.#session.fail(error));
    this.#timeLimits.set(
      job,
      setTimeout(expire, Math.min(MAX_TIMER_MS, Math.max(0, timeoutMs - ranForMs()))),
    );
  }

  /** The original may send no end event for a job that it kills. */
  async #kill(job: TrackedJob, state: 'cancelled' | 'timed-out'): Promise<void> {
    this.#timeLimits.delete(job);
    this.#killing.set(job, state);
    try {
      const outcome = await killServerJob(this.#session, job.record.delivery.jobId);
      if (outcome === 'still-running')
        return job.update({
          reason: `${state === 'timed-out' ? 'It passed its time limit. ' : ''}${NOT_STOPPED}`,
        });
      await sleep(END_EVENT_GRACE_MS);
      if (outcome === 'ended' && this.#session.link.isOpen) job.update({ state, reason: null });
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      job.update({ reason: `It could not be ended: ${error.message}` });
    } finally {
      this.#killing.delete(job);
    }
  }

  #onEnd(event: EndEvent): void {
    const job =
      [...this.#context.jobs].find(({ record }) => record.delivery.jobId === event.jobId) ??
      this.#recordForeign(event);
    if (!job) return;
    clearTimeout(this.#timeLimits.get(job));
    this.#timeLimits.delete(job);

    const durationMs = durationOf(event, job);
    const startedAt = job.record.startedAt ?? Date.now() - (durationMs ?? 0);
    const stepResults = event.ran.slice(0, jobLimits.steps).map(({ output, exitCode }) => {
      const outputStart = job.record.outputBytes;
      job.appendOutput(outputStart, Buffer.from(output));
      return {
        exitCode,
        signal: null,
        startedAt,
        durationMs: null,
        outputStart,
        outputEnd: job.record.outputBytes,
      };
    });
    const outcome = outcomeOf(event, job.owner.spec.okExitCodes ?? []);
    // A job that gave an exit code ended by itself, whatever was asked of the server.
    const stopped = outcome.state !== 'succeeded' && outcome.exitCode === undefined && this.#killing.get(job);
    job.update({
      reason: null,
      ...(stopped ? { state: stopped } : outcome),
      startedAt,
      durationMs,
      stepResults,
    });
  }

  #recordForeign({ jobId, commands, started, finished }: EndEvent): TrackedJob | undefined {
    const steps = commands.map((command) => ({ argv: splitCommand(command) }));
    const key = JSON.stringify([jobId, started, finished]);
    return this.#context.foreign?.record({
      id: jobId,
      user: 'someone',
      key,
      steps,
      journal: null,
      jobNumber: null,
    });
  }
}

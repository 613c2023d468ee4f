import { join } from 'node:path';
import { ApiError } from '../../protocol/errors.js';
import type { FinalJobState, JobSpec } from '../../protocol/jobs.js';
import { platform } from '../platform/platform.js';
import type { Account } from '../platform/types.js';
import { describeWriteFailure } from '../write-failure.js';
import { Execution, type Ending } from './execution.js';
import { History, type HistoryLimits } from './history.js';
import type { JobRecord } from './job-record.js';
import type { Launcher } from './launcher.js';
import { OutputFiles, type OutputLimits } from './output-files.js';

const MAX_WAITING_SPEC_BYTES = 64 * 1024 * 1024;
const MAX_WITHDRAWN_IDS = 10_000;
/**
 * After a fork, each page that this process writes to is copied, so forks are cheapest back to back. But each
 * blocks, and replies and output should not wait for a whole queue.
 */
const STARTS_PER_TURN = 8;
const bootId = platform.bootId() || undefined;

export interface JobLimits extends HistoryLimits, OutputLimits {
  maxRunningJobs: number;
  maxWaitingJobs: number;
}

export interface JobOrder extends Pick<JobRecord, 'commands' | 'digest'> {
  id: string;
  spec: JobSpec;
  user: string;
  runAs: Account | undefined;
}

export interface JobObserver {
  changed?(record: JobRecord): void;
  printed?(record: JobRecord): void;
}

interface Unfinished {
  record: JobRecord;
  order: JobOrder;
  specBytes: number;
  /** Until it settles, the job is not safely on disk and must not start. */
  recorded: Promise<void>;
  isRecorded: boolean;
  execution?: Execution;
  ended?: Promise<void>;
}

function newRecord({ id, spec, user, runAs, commands, digest }: JobOrder): JobRecord {
  const nothingYet = { exitCode: null, reason: null, startedAt: null, finishedAt: null, outputBytes: 0 };
  return {
    status: {
      number: 0,
      id,
      seq: 0,
      state: 'pending',
      user,
      steps: spec.steps,
      stepResults: [],
      submittedAt: Date.now(),
      ...nothingYet,
    },
    commands,
    digest,
    isConfined: runAs && true,
    bootId,
  };
}

/** Takes jobs in, starts them as room allows, and tells observers what becomes of them. */
export class Dispatcher {
  readonly history: History;
  readonly output: OutputFiles;
  readonly observers = new Set<JobObserver>();

  readonly #limits: JobLimits;
  readonly #launcher: Launcher;
  readonly #unfinished = new Map<string, Unfinished>();
  readonly #waiting = new Set<Unfinished>();
  /** Memory is enough: a `submit` that is still under way dies with this process. */
  readonly #withdrawnBySubmitter = new Map<string, Set<string>>();
  #specBytes = 0;
  #isStartPlanned = false;
  #isClosing = false;

  constructor(dataDir: string, limits: JobLimits, launcher: Launcher, warn: (problem: string) => void) {
    this.#limits = limits;
    this.#launcher = launcher;
    this.history = new History(join(dataDir, 'journal.jsonl'), warn);
    this.output = new OutputFiles(join(dataDir, 'output'), limits, (number) => this.history.has(number));
    for (const record of [...this.history.open.values()]) this.#markInterrupted(record);
    this.#trim();
  }

  get unfinishedCount(): number {
    return this.#unfinished.size;
  }

  get isClosing(): boolean {
    return this.#isClosing;
  }

  /** The unfinished job with this id. */
  find(id: string): JobRecord | undefined {
    return this.#unfinished.get(id)?.record;
  }

  /** Takes all of the jobs, or throws and takes none. They are known at once; the promise says that they are on disk. */
  accept(orders: JobOrder[]): Promise<JobRecord[]> {
    const sizes = orders.map(({ spec }) => JSON.stringify(spec).length);
    this.#checkRoom(
      orders,
      sizes.reduce((sum, size) => sum + size, 0),
    );
    const records = orders.map(newRecord);
    let recorded: Promise<void>;
    try {
      recorded = this.history.add(records);
    } catch (error) {
      throw new ApiError(507, `The job could not be recorded: ${describeWriteFailure(error)}.`);
    }
    const jobs = orders.map((order, index): Unfinished => ({
      order,
      record: records[index] as JobRecord,
      specBytes: sizes[index] ?? 0,
      recorded,
      isRecorded: false,
    }));
    for (const job of jobs) {
      this.#unfinished.set(job.order.id, job);
      this.#waiting.add(job);
      this.#specBytes += job.specBytes;
      this.#tell(job.record);
    }
    return this.#startOnceRecorded(jobs, recorded).then(() => records);
  }

  async #startOnceRecorded(jobs: Unfinished[], recorded: Promise<void>): Promise<void> {
    try {
      await recorded;
    } catch (error) {
      const reason = `The job could not be recorded: ${describeWriteFailure(error)}.`;
      for (const job of jobs) this.#stop(job, 'failed', reason);
      throw new ApiError(507, reason);
    }
    for (const job of jobs) job.isRecorded = true;
    this.#planStart();
  }

  /** The latest job with this id, once it is safe to vouch for. */
  async latest(id: string): Promise<JobRecord | undefined> {
    const record = this.history.latest(id);
    await this.#unfinished.get(id)?.recorded.catch(() => {});
    return record;
  }

  withdraw(submitter: string, id: string): void {
    const ids = this.#withdrawnBySubmitter.get(submitter) ?? new Set();
    this.#withdrawnBySubmitter.set(submitter, ids.add(id));
    if (ids.size > MAX_WITHDRAWN_IDS) ids.delete(ids.values().next().value ?? '');
  }

  isWithdrawn(submitter: string, id: string): boolean {
    return this.#withdrawnBySubmitter.get(submitter)?.has(id) ?? false;
  }

  cancel(record: JobRecord, reason: string): void {
    const job = this.#unfinished.get(record.status.id);
    if (job?.record === record) this.#stop(job, 'cancelled', reason);
  }

  maintain(): void {
    this.#trim();
    this.history.maintain();
  }

  async close(): Promise<void> {
    this.#isClosing = true;
    const jobs = [...this.#unfinished.values()];
    for (const job of jobs)
      this.#stop(job, 'interrupted', `The server was stopped${job.execution ? '' : ' before it started'}.`);
    for (const { ended } of jobs) await ended;
  }

  #checkRoom(orders: JobOrder[], specBytes: number): void {
    if (this.#isClosing) throw new ApiError(503, 'The server is stopping.');
    const clash = orders.find(({ id }) => this.#unfinished.has(id));
    if (clash) throw new ApiError(409, `The job ${JSON.stringify(clash.id)} is still running.`);
    const { maxRunningJobs, maxWaitingJobs } = this.#limits;
    if (this.#unfinished.size + orders.length > maxRunningJobs + maxWaitingJobs) {
      throw new ApiError(
        429,
        `At most ${maxRunningJobs} jobs may run and ${maxWaitingJobs} wait. Try again when some have ended.`,
      );
    }
    if (this.#specBytes + specBytes > MAX_WAITING_SPEC_BYTES)
      throw new ApiError(429, 'Unfinished jobs may hold 64 MiB of commands in all.');
  }

  #planStart(): void {
    if (this.#isStartPlanned || this.#waiting.size === 0) return;
    this.#isStartPlanned = true;
    setImmediate(() => {
      this.#isStartPlanned = false;
      for (let count = 0; count < STARTS_PER_TURN; count++) {
        const [job] = this.#waiting;
        if (!job?.isRecorded || this.#unfinished.size - this.#waiting.size >= this.#limits.maxRunningJobs)
          return;
        this.#start(job);
      }
      this.#planStart();
    });
  }

  #start(job: Unfinished): void {
    const { record, order } = job;
    this.#waiting.delete(job);
    job.execution = new Execution(record.status, order.spec, order.runAs, {
      launcher: this.#launcher,
      output: this.output,
      onStep: () => this.#change(record),
      onOutput: () => this.observers.forEach((observer) => observer.printed?.(record)),
    });
    job.ended = job.execution.run().then((ending) => this.#end(job, ending));
  }

  #stop(job: Unfinished, state: FinalJobState, reason: string): void {
    if (this.#waiting.delete(job)) this.#end(job, { state, reason, exitCode: null });
    else job.execution?.stop(state, reason);
  }

  #end({ record, specBytes }: Unfinished, ending: Ending): void {
    this.#unfinished.delete(record.status.id);
    this.#specBytes -= specBytes;
    this.output.finish(record.status.number);
    Object.assign(record.status, ending, { finishedAt: Date.now() });
    this.#change(record);
    this.#planStart();
  }

  #markInterrupted(record: JobRecord): void {
    const { status } = record;
    status.outputBytes = Math.max(status.outputBytes, this.output.end(status.number));
    const last = status.stepResults.at(-1);
    if (last) last.outputEnd ??= status.outputBytes;
    const reason =
      bootId && record.bootId && record.bootId !== bootId
        ? 'The machine restarted, so it is not running. When it ended is not known, and it may have done all, some or none of its work.'
        : 'The server stopped without warning. The command may have done all, some or none of its work, and may still be running.';
    Object.assign(status, { state: 'interrupted', reason, finishedAt: Date.now(), isEndUnseen: true });
    this.history.update(record);
  }

  #change(record: JobRecord): void {
    this.history.update(record);
    this.#tell(record);
  }

  #tell(record: JobRecord): void {
    for (const observer of this.observers) observer.changed?.(record);
  }

  #trim(): void {
    for (const number of this.history.trim(this.#limits)) this.output.remove(number);
  }
}

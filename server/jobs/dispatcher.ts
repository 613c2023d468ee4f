import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { ApiError, errorMessage } from '../../protocol/errors.js';
import { isFinalJobState, type FinalJobState, type JobStatus } from '../../protocol/jobs.js';
import { jobOfKey, outputKey, outputKeys } from '../../protocol/output-kinds.js';
import { HOST_STOPPED, type Answer, type HostSetup, type Progress, type Verdict } from '../host/messages.js';
import { outputFolder } from '../host/output-parts.js';
import { describeWriteFailure } from '../write-failure.js';
import { History, type HistoryLimits } from './history.js';
import type { Departure } from './host-link.js';
import { Hosts, type HostLimits } from './hosts.js';
import { newRecord, type JobOrder, type JobRecord } from './job-record.js';
import type { Junction } from './junction.js';
import { bootId, ENDED_BY_RESTART, hasMachineRestarted, whyLost } from './lost-jobs.js';
import { OutputFiles, type OutputLimits } from './output-files.js';
import { WithdrawnIds } from './withdrawn-ids.js';

const MAX_WAITING_SPEC_BYTES = 64 * 1024 * 1024;
/** A host ends a job within 10 s, unless it is itself stuck. */
const CLOSE_PATIENCE_MS = 15_000;
const CANCEL_PATIENCE_MS = 2000;

export interface JobLimits extends HistoryLimits, OutputLimits, HostLimits {
  maxWaitingJobs: number;
}

export interface JobObserver {
  /** A job may start and end in one change. */
  changed?(record: JobRecord, hasJustStarted: boolean): void;
  printed?(record: JobRecord): void;
  /** It was recorded, but its server died before taking it. */
  dropped?(record: JobRecord): void;
}

interface Unfinished {
  record: JobRecord;
  specBytes: number;
  /** An earlier server took it. */
  isAdopted: boolean;
  isHandedOver: boolean;
  /** Until it settles, the job could still vanish in a crash, and nobody may be told that it was taken. */
  secured?: Promise<void>;
}

function notRecorded(error: unknown): ApiError {
  return new ApiError(507, `The job could not be recorded: ${describeWriteFailure(error)}.`);
}

/** Takes jobs in, hands them to a host, and tells observers what becomes of them. */
export class Dispatcher {
  readonly history: History;
  readonly output: OutputFiles;
  readonly observers = new Set<JobObserver>();
  readonly withdrawnIds = new WithdrawnIds();

  readonly #limits: JobLimits;
  readonly #hosts: Hosts;
  readonly #warn: (problem: string) => void;
  readonly #unfinished = new Map<number, Unfinished>();
  #specBytes = 0;
  #isOpen = false;
  #isClosing = false;

  constructor(setup: Omit<HostSetup, 'id'>, limits: JobLimits, warn: (problem: string) => void) {
    this.#limits = limits;
    this.#warn = warn;
    this.history = new History(join(setup.dataDir, 'journal.jsonl'), warn);
    this.output = new OutputFiles(outputFolder(setup.dataDir), limits, (number) =>
      this.history.has(jobOfKey(number)),
    );
    this.#hosts = new Hosts(setup, limits, this.output, (number) => this.history.get(number)?.host)
      .on('progress', (progress) => this.#advance(progress))
      .on('printed', (number) => this.#notePrinted(number))
      .on('lost', (numbers, departure) => this.#lose(numbers, departure))
      .on('warning', (text) => warn(`The job host: ${text}`));
  }

  /** Takes up the jobs that the last server left open. Call it before any client is let in. */
  async open(): Promise<void> {
    const open = [...this.history.open.values()];
    for (const record of open)
      this.#unfinished.set(record.status.number, {
        record,
        specBytes: 0,
        isAdopted: true,
        isHandedOver: true,
      });
    this.#lose(open.flatMap(({ host, status }) => (host ? [] : [status.number])));
    await this.#hosts.adopt(
      open.flatMap((record) => {
        const { host, status } = record;
        return host ? [{ host, number: status.number, mayBeAlive: !hasMachineRestarted(record) }] : [];
      }),
    );
    this.#isOpen = true;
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
    return this.#unfinished.get(this.history.latestNumber(id))?.record;
  }

  /**
   * Takes all of the jobs, or throws and takes none. They are known at once; the promise says that they are on disk
   * and with their host.
   */
  accept(orders: JobOrder[]): Promise<JobRecord[]> {
    const sizes = orders.map(({ spec }) => JSON.stringify(spec).length);
    this.#checkRoom(
      orders,
      sizes.reduce((sum, size) => sum + size, 0),
    );
    const host = this.#hosts.current();
    const records = orders.map((order) => newRecord(order, host, bootId));
    let recorded: Promise<void>;
    try {
      recorded = this.history.add(records);
    } catch (error) {
      throw notRecorded(error);
    }
    const secured = records.map((record, index) => {
      const job: Unfinished = { record, specBytes: sizes[index] ?? 0, isAdopted: false, isHandedOver: false };
      this.#unfinished.set(record.status.number, job);
      this.#specBytes += job.specBytes;
      this.#hosts.assign(host, record.status.number);
      this.#tell(record);
      return (job.secured = this.#handOver(job, orders[index] as JobOrder, recorded));
    });
    return Promise.all(secured).then(() => records);
  }

  /** The latest job with this id, once it is safe to vouch for. */
  async latest(id: string): Promise<JobRecord | undefined> {
    const record = this.history.latest(id);
    await this.#unfinished.get(record?.status.number ?? 0)?.secured?.catch(() => {});
    return record;
  }

  /** For a job that was only waiting, it resolves with the job's end. */
  async cancel(record: JobRecord, reason: string): Promise<void> {
    const job = this.#unfinished.get(record.status.number);
    if (job) this.#stop(job, 'cancelled', reason);
    await this.#until(() => record.status.state !== 'pending', CANCEL_PATIENCE_MS);
  }

  async join({ host = '', status }: JobRecord): Promise<Junction | undefined> {
    return this.#hosts.join(host, status.number);
  }

  answer({ host = '', status }: JobRecord, answer: Answer): Promise<Verdict> {
    return this.#hosts.answer(host, status.number, answer);
  }

  maintain(): void {
    this.#trim();
    this.history.maintain();
    void this.#settle();
  }

  /** Takes no more jobs. Given a reason, it ends those that it has; otherwise they are left to their hosts. */
  async stop(
    reason: string | undefined,
    isSpared: (record: JobRecord) => boolean = () => false,
  ): Promise<void> {
    this.#isClosing = true;
    const jobs = [...this.#unfinished.values()];
    const ending = reason ? jobs.filter(({ record }) => !isSpared(record)) : [];
    // Those that wait come first, or they would take the places of those that are ended.
    for (const job of ending.reverse()) this.#stop(job, 'interrupted', reason ?? '');
    await this.#until(
      () => ending.every(({ record }) => isFinalJobState(record.status.state)),
      CLOSE_PATIENCE_MS,
    );
    const handedOver = Promise.allSettled(jobs.map(async ({ secured }) => secured));
    await Promise.race([handedOver, sleep(CLOSE_PATIENCE_MS, undefined, { ref: false })]);
  }

  async close(): Promise<void> {
    await this.#settle();
    this.#hosts.close();
    await this.history.close();
  }

  #until(isReached: () => boolean, patienceMs: number): Promise<void> | undefined {
    if (isReached()) return;
    return new Promise((resolve) => {
      const stopWaiting = (): void => {
        clearTimeout(timer);
        this.observers.delete(observer);
        resolve();
      };
      const [timer, observer] = [
        setTimeout(stopWaiting, patienceMs),
        { changed: () => isReached() && stopWaiting() },
      ];
      this.observers.add(observer);
    });
  }

  #checkRoom(orders: JobOrder[], specBytes: number): void {
    if (this.#isClosing) throw new ApiError(503, 'The server is stopping.');
    const clash = orders.find(({ id }) => this.find(id));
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

  async #handOver(job: Unfinished, { spec, runAs }: JobOrder, recorded: Promise<void>): Promise<void> {
    const { host = '', status } = job.record;
    try {
      await recorded;
    } catch (error) {
      const refusal = notRecorded(error);
      if (!isFinalJobState(status.state)) this.#stop(job, 'failed', refusal.message);
      throw refusal;
    }
    if (isFinalJobState(status.state)) return;
    job.isHandedOver = true;
    await this.#hosts.handOver(host, { number: status.number, spec, runAs });
  }

  #stop(job: Unfinished, state: FinalJobState, reason: string): void {
    const { host = '', status } = job.record;
    if (job.isHandedOver) return this.#hosts.stop(host, status.number, state, reason);
    this.#hosts.unassign(host, status.number);
    this.#change(job, { state, reason, finishedAt: Date.now() });
  }

  #advance(progress: Progress): void {
    const job = this.#unfinished.get(progress.number);
    if (!job) return;
    const hasEnded = isFinalJobState(progress.state);
    // A testament may be older than what a server has heard since. But nothing follows an end.
    if (!hasEnded && progress.stepResults.length < job.record.status.stepResults.length) return;
    const isByRestart = progress.reason?.startsWith(HOST_STOPPED) && hasMachineRestarted(job.record);
    // More may have been printed since, and found on disk.
    const printed = !hasEnded && this.#printedBy(job.record);
    this.#change(job, { ...progress, ...printed, ...(isByRestart && { reason: ENDED_BY_RESTART }) });
  }

  #printedBy({
    status: { number, outputBytes, errorBytes },
  }: JobRecord): Pick<JobStatus, 'outputBytes' | 'errorBytes'> {
    return {
      outputBytes: Math.max(outputBytes, this.output.end(number)),
      ...(errorBytes !== undefined && {
        errorBytes: Math.max(errorBytes, this.output.end(outputKey(number, 'errors'))),
      }),
    };
  }

  #notePrinted(number: number): void {
    const record = this.#unfinished.get(number)?.record;
    if (!record) return;
    Object.assign(record.status, this.#printedBy(record));
    for (const observer of this.observers) observer.printed?.(record);
  }

  #lose(numbers: number[], departure?: Departure): void {
    for (const job of numbers.flatMap((number) => this.#unfinished.get(number) ?? [])) {
      const { record } = job;
      const hasNotArrived = departure?.kind === 'left' && record.status.state === 'pending';
      // Its server died before it could say that it had the job, so its sender will ask again.
      if (hasNotArrived && !this.#isOpen) this.#drop(record);
      else if (departure?.kind === 'not-started')
        this.#failUnstarted(job, `The job host could not be started: ${departure.cause}.`);
      else if (hasNotArrived || !job.isHandedOver)
        this.#failUnstarted(job, 'The job never reached the job host.');
      else
        this.#interrupt(
          job,
          whyLost(record, departure?.kind === 'left' ? undefined : departure, job.isAdopted),
        );
    }
  }

  #drop(record: JobRecord): void {
    this.#unfinished.delete(record.status.number);
    this.history.drop(record);
    for (const observer of this.observers) observer.dropped?.(record);
  }

  #failUnstarted(job: Unfinished, cause: string): void {
    this.#change(job, { state: 'failed', reason: `${cause} It did not run.`, finishedAt: Date.now() });
  }

  #interrupt(job: Unfinished, reason: string): void {
    const { status } = job.record;
    const printed = this.#printedBy(job.record);
    const last = status.stepResults.at(-1);
    if (last) last.outputEnd ??= printed.outputBytes;
    status.question &&= null;
    this.#change(job, {
      state: 'interrupted',
      reason,
      ...printed,
      finishedAt: Date.now(),
      isEndUnseen: true,
    });
  }

  #change({ record, specBytes }: Unfinished, changes: Partial<JobStatus>): void {
    const hasJustStarted = record.status.startedAt === null && Boolean(changes.startedAt);
    const status = Object.assign(record.status, changes);
    if (isFinalJobState(status.state) && this.#unfinished.delete(status.number)) this.#specBytes -= specBytes;
    this.history.update(record);
    this.#tell(record, hasJustStarted);
  }

  #tell(record: JobRecord, hasJustStarted: boolean = false): void {
    for (const observer of this.observers) observer.changed?.(record, hasJustStarted);
  }

  #settle(): Promise<void> {
    return this.#hosts
      .settle((number) => !this.history.open.has(number), this.history.flushed())
      .catch((error: unknown) => this.#warn(`The journal could not be flushed: ${errorMessage(error)}`));
  }

  #trim(): void {
    for (const number of this.history.trim(this.#limits).flatMap(outputKeys)) this.output.remove(number);
  }
}

import { EventEmitter } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { isFinalJobState, type FinalJobState } from '../../protocol/jobs.js';
import { jobOfKey, outputKeys } from '../../protocol/output-kinds.js';
import { hostsIn } from '../host/host-files.js';
import { onlyProgress } from '../host/message-checks.js';
import {
  NOT_TAKEN,
  type Answer,
  type HostedJob,
  type HostSetup,
  type Progress,
  type Report,
  type Verdict,
} from '../host/messages.js';
import { HostLink, type Departure } from './host-link.js';
import { joinJob, type Junction } from './junction.js';
import type { OutputFiles } from './output-files.js';

/** A host that takes longer to answer is not waited for. Its jobs stay as the journal has them until it does. */
const ADOPTION_PATIENCE_MS = 5000;
const VERDICT_PATIENCE_MS = 11_000;

export interface HostLimits {
  maxRunningJobs: number;
  hostIdleSeconds: number;
}

export interface HostsEvents {
  progress: [progress: Readonly<Progress>];
  printed: [number: number];
  /** No more will be heard of these. With `left`, their host never had them. */
  lost: [numbers: number[], departure: Departure];
  warning: [text: string];
}

interface Tenancy {
  link: HostLink;
  unfinished: Set<number>;
  /** The host, or its testament, keeps these until their ends are safe here. */
  ended: Set<number>;
  /** While an earlier server's host tells what it has. */
  reported: Progress[] | undefined;
  places: number;
  isGone: boolean;
  isNewer: boolean;
}

/**
 * All job hosts as one. New jobs go only to a host that this server started, so they get its program, environment
 * and groups. Earlier ones finish what they have, and leave.
 */
export class Hosts extends EventEmitter<HostsEvents> {
  readonly #setup: Omit<HostSetup, 'id'>;
  readonly #limits: HostLimits;
  readonly #output: OutputFiles;
  /** The journal's word on whose job a number is. */
  readonly #hostOf: (number: number) => string | undefined;
  /** Oldest first. */
  readonly #tenancies = new Map<string, Tenancy>();
  #current: Tenancy | undefined;
  #busyAt = 0;
  #tickets = 0;
  readonly #awaitingVerdict = new Map<number, (verdict: Verdict) => void>();

  constructor(
    setup: Omit<HostSetup, 'id'>,
    limits: HostLimits,
    output: OutputFiles,
    hostOf: (number: number) => string | undefined,
  ) {
    super();
    [this.#setup, this.#limits, this.#output, this.#hostOf] = [setup, limits, output, hostOf];
  }

  /** Finds the hosts of these open jobs, and any others that earlier servers left. */
  async adopt(jobs: { number: number; host: string; mayBeAlive: boolean }[]): Promise<void> {
    const { dataDir } = this.#setup;
    const answers = [...new Set([...jobs.map(({ host }) => host), ...hostsIn(dataDir)])].map((id) => {
      const own = jobs.filter(({ host }) => host === id);
      const link = HostLink.adopt(dataDir, id, own[0]?.mayBeAlive ?? false);
      const tenancy = this.#add(link, []);
      for (const { number } of own) tenancy.unfinished.add(number);
      return new Promise((resolve) =>
        link.once('gone', resolve).on('report', ({ type }) => type === 'hello' && resolve(undefined)),
      );
    });
    await Promise.race([Promise.all(answers), sleep(ADOPTION_PATIENCE_MS, undefined, { ref: false })]);
  }

  /** The id of the host for new jobs, which is started if there is none. */
  current(): string {
    this.#busyAt = performance.now();
    return (this.#current ??= this.#add(HostLink.start(this.#setup), undefined)).link.id;
  }

  /** From now on, the job is told of if that host goes. */
  assign(id: string, number: number): void {
    this.#tenancies.get(id)?.unfinished.add(number);
    this.#shareRoom();
  }

  /** For a job that ends before it is handed over. */
  unassign(id: string, number: number): void {
    this.#tenancies.get(id)?.unfinished.delete(number);
  }

  handOver(id: string, job: HostedJob): Promise<void> | undefined {
    return this.#tenancies.get(id)?.link.deliver({ type: 'run', ...job });
  }

  stop(id: string, number: number, state: FinalJobState, reason: string): void {
    this.#tenancies.get(id)?.link.send({ type: 'stop', number, state, reason });
  }

  /** Undefined if the job has no such thing yet. */
  join(id: string, number: number): Promise<Junction | undefined> | undefined {
    const files = this.#tenancies.get(id)?.link.files;
    return files && joinJob(files, number);
  }

  answer(id: string, number: number, answer: Answer): Promise<Verdict> {
    const ticket = ++this.#tickets;
    this.#tenancies.get(id)?.link.send({ type: 'answer', number, ticket, ...answer });
    return new Promise<Verdict>((resolve) => {
      this.#awaitingVerdict.set(ticket, resolve);
      setTimeout(() => resolve(NOT_TAKEN), VERDICT_PATIENCE_MS).unref();
    }).finally(() => this.#awaitingVerdict.delete(ticket));
  }

  /** Lets hosts forget the ends that are written, once `flushed` says that they are safe. */
  async settle(isWritten: (number: number) => boolean, flushed: Promise<void>): Promise<void> {
    const settled = [...this.#tenancies.values()].map((tenancy) => ({
      tenancy,
      numbers: [...tenancy.ended].filter(
        (number) =>
          isWritten(number) &&
          (tenancy.isGone || !outputKeys(number).some((key) => this.#output.isHeld(key))),
      ),
    }));
    await flushed;
    for (const { tenancy, numbers } of settled) {
      for (const number of numbers) tenancy.ended.delete(number);
      if (numbers.length > 0) tenancy.link.send({ type: 'forget', numbers });
    }
    if (this.#current?.unfinished.size) this.#busyAt = performance.now();
    const isIdle = performance.now() - this.#busyAt > this.#limits.hostIdleSeconds * 1000;
    for (const tenancy of this.#tenancies.values())
      if (tenancy !== this.#current || isIdle) this.#dismissIfDone(tenancy);
  }

  close(): void {
    for (const tenancy of this.#tenancies.values()) {
      this.#dismissIfDone(tenancy);
      tenancy.link.close();
    }
    this.#tenancies.clear();
  }

  #add(link: HostLink, reported: Progress[] | undefined): Tenancy {
    const [unfinished, ended] = [new Set<number>(), new Set<number>()];
    const tenancy = { link, unfinished, ended, reported, places: -1, isGone: false, isNewer: false };
    this.#tenancies.set(link.id, tenancy);
    link.on('report', (report, bytes) => this.#take(tenancy, report, bytes));
    link.once('gone', (departure) => this.#lose(tenancy, departure));
    return tenancy;
  }

  #owns({ link, unfinished }: Tenancy, number: number): boolean {
    return unfinished.has(number) || this.#hostOf(number) === link.id;
  }

  #take(tenancy: Tenancy, report: Report, bytes: Buffer): void {
    switch (report.type) {
      case 'progress':
        return tenancy.reported ? void tenancy.reported.push(report.job) : this.#advance(tenancy, report.job);
      case 'printed':
      case 'held':
        if (!this.#owns(tenancy, jobOfKey(report.number))) return;
        if (report.type === 'held') this.#output.hold(report.number, report.offset, bytes);
        else this.#output.grow(report.number, report, tenancy.unfinished.has(jobOfKey(report.number)));
        return void this.emit('printed', jobOfKey(report.number));
      case 'hello':
        return tenancy.reported && this.#loseAll(tenancy, this.#catchUp(tenancy), { kind: 'left' });
      case 'answered':
        return this.#awaitingVerdict.get(report.ticket)?.({
          isTaken: report.isTaken,
          isProven: report.isProven,
        });
      case 'leaving':
        return void (this.#current === tenancy && (this.#current = undefined));
      case 'warning':
        this.emit('warning', report.text);
    }
  }

  /** Takes in what happened with no server to hear it. Gives the open jobs that the host said nothing of. */
  #catchUp(tenancy: Tenancy): number[] {
    const [reported = [], silent] = [tenancy.reported, new Set(tenancy.unfinished)];
    tenancy.reported = undefined;
    const own = reported.map(({ number }) => number).filter((number) => this.#owns(tenancy, number));
    this.#output.scan(
      new Set([...silent, ...own].flatMap(outputKeys)),
      new Set([...silent].flatMap(outputKeys)),
    );
    for (const progress of reported) {
      silent.delete(progress.number);
      this.#advance(tenancy, progress);
    }
    this.#shareRoom();
    return [...silent];
  }

  #advance(tenancy: Tenancy, progress: Progress): void {
    const { number, state } = progress;
    if (!this.#owns(tenancy, number)) return tenancy.link.send({ type: 'forget', numbers: [number] });
    const isOpen = tenancy.unfinished.has(number);
    if (isFinalJobState(state)) this.#close(tenancy, number);
    if (isOpen) this.emit('progress', onlyProgress(progress));
  }

  #close(tenancy: Tenancy, number: number): void {
    tenancy.unfinished.delete(number);
    tenancy.ended.add(number);
    for (const key of outputKeys(number)) this.#output.finish(key);
    this.#busyAt = performance.now();
    if (tenancy !== this.#current) this.#shareRoom();
  }

  #lose(tenancy: Tenancy, departure: Departure): void {
    if (this.#current === tenancy) this.#current = undefined;
    [tenancy.isGone, tenancy.isNewer] = [true, departure.kind === 'newer'];
    this.#catchUp(tenancy);
    this.#loseAll(tenancy, [...tenancy.unfinished], departure);
  }

  #loseAll(tenancy: Tenancy, numbers: number[], departure: Departure): void {
    for (const number of numbers) this.#close(tenancy, number);
    if (numbers.length > 0) this.emit('lost', numbers, departure);
  }

  /** The limit holds over all hosts, and earlier jobs go first. */
  #shareRoom(): void {
    let places = this.#limits.maxRunningJobs;
    for (const tenancy of this.#tenancies.values()) {
      if (tenancy.places !== places) tenancy.link.send({ type: 'room', places: (tenancy.places = places) });
      places = Math.max(0, places - tenancy.unfinished.size);
    }
  }

  #dismissIfDone(tenancy: Tenancy): void {
    const { link, unfinished, ended, reported, isGone, isNewer } = tenancy;
    if (reported || unfinished.size > 0 || (ended.size > 0 && !isNewer)) return;
    if (this.#current === tenancy) this.#current = undefined;
    this.#tenancies.delete(link.id);
    if (!isGone) link.send({ type: 'dismiss' });
    link.close();
    if (!isNewer) link.files.removeAll();
  }
}

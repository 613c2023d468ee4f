import { randomUUID } from 'node:crypto';
import { copyFileSync } from 'node:fs';
import { errorMessage, SysadmError } from '../../protocol/errors.js';
import { isFinalJobState, type JobStatus, type JournalPosition } from '../../protocol/jobs.js';
import type { JobRecord } from './job-record.js';
import { JournalFile, type Place } from './journal-file.js';
import {
  droppedLine,
  headerLine,
  jobLine,
  JOURNAL_FORMAT,
  latestLine,
  readLine,
  type JournalLine,
} from './journal-format.js';

const MAX_ENDED_RECORD_BYTES = 64 * 1024 * 1024;
const COMPACTION_SLACK_BYTES = 4 * 1024 * 1024;
/** Changes that clients saw may have been lost in a crash. Their sequence numbers must not be used again. */
const SEQ_GAP_AFTER_CRASH = 1_000_000;

export interface HistoryLimits {
  historyJobs: number;
  historyDays: number;
}

/** All that memory holds of an ended job. The rest is read from the journal when asked for. */
interface Ended {
  id: string;
  seq: number;
  finishedAt: number;
  place: Place;
}

/** Every job that the server knows of, kept in the journal. */
export class History {
  readonly position: JournalPosition = { journal: randomUUID(), seq: 0, forgotten: 0 };
  /** Jobs that are unfinished, or whose end could not be written yet. */
  readonly open = new Map<number, JobRecord>();

  readonly #file: JournalFile;
  readonly #warn: (problem: string) => void;
  /** In the order in which they ended. */
  readonly #ended = new Map<number, Ended>();
  readonly #latestById = new Map<string, number>();
  readonly #unwritten = new Set<JobRecord>();
  #endedBytes = 0;
  /** A server that was killed may have left lines unflushed. */
  #isFlushed = false;
  #flushing = Promise.resolve();
  #compactAbove = 0;

  constructor(path: string, warn: (problem: string) => void) {
    this.#warn = warn;
    this.#file = new JournalFile(path);
    const { hasHeader, damaged } = this.#load(path);
    if (this.open.size > 0 || damaged > 0) this.position.seq += SEQ_GAP_AFTER_CRASH;
    if (damaged > 0) {
      // A lost line may be a job that ran, so clients must not take "not found" for "never arrived".
      this.position.forgotten = this.position.seq;
      copyFileSync(path, `${path}.damaged`);
      warn(`${damaged} damaged lines of the journal were skipped. It is kept as ${path}.damaged.`);
    }
    if (!hasHeader || damaged > 0) this.#compact();
    this.#file.setSpaceAside();
  }

  get(number: number): JobRecord | undefined {
    const ended = this.#ended.get(number);
    if (!ended) return this.open.get(number);
    const line = readLine(this.#file.read(ended.place));
    return line && 'job' in line ? line.job : undefined;
  }

  has(number: number): boolean {
    return this.open.has(number) || this.#ended.has(number);
  }

  latest(id: string): JobRecord | undefined {
    return this.get(this.latestNumber(id));
  }

  /** 0 if there is none. */
  latestNumber(id: string): number {
    return this.#latestById.get(id) ?? 0;
  }

  newestFirst(): number[] {
    return [...this.open.keys(), ...this.#ended.keys()].sort((left, right) => right - left);
  }

  /** Job numbers, in the order of their latest change. */
  changedAfter(after: number): number[] {
    const all = [
      ...[...this.#ended].map(([number, { seq }]) => ({ number, seq })),
      ...[...this.open.values()].map(({ status }) => status),
    ];
    return all
      .filter(({ seq }) => seq > after)
      .sort((left, right) => left.seq - right.seq)
      .map(({ number }) => number);
  }

  /** Numbers the jobs and writes them, all or none. Resolves once they would survive a power cut. */
  add(records: JobRecord[]): Promise<void> {
    for (const { status } of records) status.number = status.seq = ++this.position.seq;
    this.#file.append(records.map(jobLine).join(''));
    for (const record of records) this.#take(record);
    return this.#file.synced();
  }

  /** On a full disk the change holds in memory, and is written when there is room. */
  update(record: JobRecord): void {
    record.status.seq = ++this.position.seq;
    this.#write(record);
  }

  /** Forgets the jobs that are past a limit, and gives their numbers. */
  trim({ historyJobs, historyDays }: HistoryLimits): number[] {
    const oldest = Date.now() - historyDays * 24 * 3600 * 1000;
    const dropped: number[] = [];
    for (const [number, { id, finishedAt, place }] of this.#ended) {
      if (
        this.#ended.size <= historyJobs &&
        finishedAt >= oldest &&
        this.#endedBytes <= MAX_ENDED_RECORD_BYTES
      )
        break;
      this.#ended.delete(number);
      this.#endedBytes -= place.length;
      if (this.#latestById.get(id) === number) this.#latestById.delete(id);
      this.position.forgotten = Math.max(this.position.forgotten, number);
      dropped.push(number);
    }
    return dropped;
  }

  /** Makes it as if this open job had never been added. */
  drop({ status: { steps, ...status } }: JobRecord): void {
    this.#forget(status);
    try {
      this.#file.append(droppedLine(status));
      this.#isFlushed = false;
    } catch (error) {
      this.#warn(`The journal cannot be written for now: ${errorMessage(error)}`);
    }
  }

  /** Resolves once all that has been written would survive a power cut. */
  flushed(): Promise<void> {
    if (this.#isFlushed) return this.#flushing;
    this.#isFlushed = true;
    this.#flushing = this.#file.synced();
    this.#flushing.catch(() => (this.#isFlushed = false));
    return this.#flushing;
  }

  /** Called now and then: catches up on writes, and drops lines that are no longer needed. */
  maintain(): void {
    for (const record of [...this.#unwritten]) this.#write(record);
    this.#file.setSpaceAside();
    const isEmptied =
      this.#ended.size + this.open.size === 0 && this.position.forgotten > 0 && this.#file.size > 256;
    if (
      !isEmptied &&
      this.#file.size <= Math.max(this.#compactAbove, 3 * this.#endedBytes + COMPACTION_SLACK_BYTES)
    )
      return;
    try {
      this.#compact();
    } finally {
      this.#compactAbove = this.#file.size + COMPACTION_SLACK_BYTES;
    }
  }

  close(): Promise<void> {
    for (const record of [...this.#unwritten]) this.#write(record);
    return this.#file.close();
  }

  #write(record: JobRecord): void {
    try {
      this.#take(record, this.#file.append(latestLine(record)));
      this.#unwritten.delete(record);
      this.#isFlushed = false;
    } catch (error) {
      if (this.#unwritten.size === 0)
        this.#warn(`The journal cannot be written for now: ${errorMessage(error)}`);
      this.#unwritten.add(record);
    }
  }

  #take(record: JobRecord, place?: Place): void {
    const { number, id, seq, state, finishedAt } = record.status;
    if (number > (this.#latestById.get(id) ?? 0)) this.#latestById.set(id, number);
    if (!place || !isFinalJobState(state)) return void this.open.set(number, record);
    this.open.delete(number);
    this.#ended.set(number, { id, seq, finishedAt: finishedAt ?? 0, place });
    this.#endedBytes += place.length;
  }

  #load(path: string): { hasHeader: boolean; damaged: number } {
    const found = { hasHeader: false, damaged: 0 };
    for (const { text, place } of this.#file.lines()) {
      const line = readLine(text);
      if (!line || this.#isAtOdds(line)) found.damaged++;
      else if (!('version' in line)) this.#replay(line, place);
      else if (line.version > JOURNAL_FORMAT)
        throw new SysadmError('storage', `${path} was written by a newer sysadm-server. Upgrade this one.`);
      else {
        found.hasHeader = true;
        const { journal, seq, forgotten } = line.header;
        Object.assign(this.position, { journal, seq: Math.max(this.position.seq, seq), forgotten });
      }
    }
    return found;
  }

  /** A number belongs to one job, and a job that has ended does not start again. */
  #isAtOdds(line: JournalLine): boolean {
    if ('version' in line) return false;
    const { number, id, state } = 'job' in line ? line.job.status : line.change;
    const ended = this.#ended.get(number);
    const known = ended ?? this.open.get(number)?.status;
    return Boolean(known && (known.id !== id || (ended && !isFinalJobState(state))));
  }

  #replay(line: Exclude<JournalLine, { version: number }>, place: Place): void {
    const status = 'job' in line ? line.job.status : line.change;
    this.position.seq = Math.max(this.position.seq, status.seq, status.number);
    if ('job' in line) this.#take(line.job, place);
    else if (line.isDropped) this.#forget(status);
    else Object.assign(this.open.get(status.number)?.status ?? {}, status);
  }

  #forget({ number, id }: Pick<JobStatus, 'number' | 'id'>): void {
    this.open.delete(number);
    if (this.#latestById.get(id) === number) this.#latestById.delete(id);
  }

  #compact(): void {
    const [ended, open] = [[...this.#ended.values()], [...this.open.values()]];
    const [file, header] = [this.#file, headerLine(this.position)];
    const places = file.rewrite(
      (function* () {
        yield header;
        for (const { place } of ended) yield file.read(place);
        yield* open.map(jobLine);
      })(),
    );
    ended.forEach((entry, index) => (entry.place = places[index + 1] ?? entry.place));
    open.forEach((record, index) => this.#take(record, places[index + 1 + ended.length]));
    this.#unwritten.clear();
    file.syncName();
    file.setSpaceAside();
  }
}

import { errorCode } from '../../protocol/errors.js';
import { diskProblem } from '../write-failure.js';
import type { HostSetup, Report } from './messages.js';
import { MAX_HELD_BYTES_OF_A_JOB, MIB, outputFolder, PartWriter } from './output-parts.js';

const MAX_HELD_BYTES = 32 * MIB;
const RETRY_MS = 1000;
/** The first output is told of at once. What follows it this closely shares a report, and one waking of the server. */
const REPORT_PAUSE_MS = 4;

export interface Reporter {
  send(report: Report, bytes?: Uint8Array): void;
  isBehind(): boolean;
}

interface Spooled {
  writer: PartWriter;
  reportedEnd: number;
  /** What follows the writer's end. */
  held: Buffer;
  isFinished: boolean;
}

/** Takes jobs' output to disk, and tells the server how far it has come. */
export class OutputSpool {
  heldBytes = 0;

  readonly #folder: string;
  readonly #jobOutputMib: number;
  readonly #reporter: Reporter;
  readonly #jobs = new Map<number, Spooled>();
  readonly #unreported = new Set<number>();
  #pause: NodeJS.Timeout | undefined;
  #retry: NodeJS.Timeout | undefined;

  constructor({ dataDir, jobOutputMib }: Pick<HostSetup, 'dataDir' | 'jobOutputMib'>, reporter: Reporter) {
    [this.#folder, this.#jobOutputMib, this.#reporter] = [outputFolder(dataDir), jobOutputMib, reporter];
  }

  append(number: number, bytes: Uint8Array): void {
    const job = this.#jobs.get(number) ?? this.#open(number);
    try {
      this.#writeHeld(job);
      job.writer.append(bytes);
    } catch (error) {
      // The data folder has been deleted, perhaps by this very job, which is no reason to end it.
      if (errorCode(error) === 'ENOENT') return;
      const hasRoom =
        job.held.length + bytes.length <= MAX_HELD_BYTES_OF_A_JOB &&
        this.heldBytes + bytes.length <= MAX_HELD_BYTES;
      if (!diskProblem(error) || !hasRoom) throw error;
      return this.#hold(number, job, bytes);
    }
    this.#unreported.add(number);
    if (!this.#pause) this.#reportAndPause();
  }

  report(number: number): void {
    const job = this.#jobs.get(number);
    if (!this.#unreported.delete(number) || !job) return;
    for (const part of job.writer.parts)
      if (part.end > job.reportedEnd) this.#reporter.send({ type: 'printed', number, ...part });
    job.reportedEnd = job.writer.end;
  }

  /** For a new server, which finds the rest on disk. */
  reportHeld(): void {
    for (const [number, { writer, held }] of this.#jobs)
      if (held.length > 0) this.#reporter.send({ type: 'held', number, offset: writer.end }, held);
  }

  finish(number: number): void {
    const job = this.#jobs.get(number);
    if (!job) return;
    job.isFinished = true;
    job.writer.close();
    if (job.held.length === 0) this.#jobs.delete(number);
  }

  forget(number: number): void {
    const job = this.#jobs.get(number);
    this.heldBytes -= job?.held.length ?? 0;
    this.#jobs.delete(number);
    job?.writer.close();
  }

  #open(number: number): Spooled {
    const writer = new PartWriter(this.#folder, number, this.#jobOutputMib);
    const job = { writer, reportedEnd: 0, held: Buffer.alloc(0), isFinished: false };
    this.#jobs.set(number, job);
    return job;
  }

  #reportAndPause(): void {
    if (!this.#reporter.isBehind()) for (const number of this.#unreported) this.report(number);
    this.#pause = setTimeout(() => {
      this.#pause = undefined;
      if (this.#unreported.size > 0) this.#reportAndPause();
    }, REPORT_PAUSE_MS);
  }

  #hold(number: number, job: Spooled, bytes: Uint8Array): void {
    const before = job.held.length;
    job.held = Buffer.concat([job.held, bytes]);
    this.heldBytes += bytes.length;
    this.#unreported.add(number);
    this.report(number);
    this.#reporter.send({ type: 'held', number, offset: job.writer.end + before }, job.held.subarray(before));
    if (this.#retry) return;
    this.#retry = setTimeout(() => this.#retryHeld(), RETRY_MS);
  }

  #writeHeld(job: Spooled): void {
    if (job.held.length === 0) return;
    job.writer.append(job.held);
    this.heldBytes -= job.held.length;
    job.held = Buffer.alloc(0);
  }

  #retryHeld(): void {
    for (const [number, job] of this.#jobs) {
      if (job.held.length === 0) continue;
      try {
        this.#writeHeld(job);
        this.#unreported.add(number);
        this.report(number);
      } catch {
        // Still no room.
      }
      if (job.isFinished) this.finish(number);
    }
    this.#retry = this.heldBytes > 0 ? setTimeout(() => this.#retryHeld(), RETRY_MS) : undefined;
  }
}

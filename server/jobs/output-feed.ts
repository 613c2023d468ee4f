import { ApiError } from '../../protocol/errors.js';
import { isFinalJobState, jobLimits, type JobStatus } from '../../protocol/jobs.js';
import { OUTPUT_HEADER_BYTES, writeOutputHeader } from '../../protocol/output-frame.js';
import { kindOfKey, outputKey, outputKeys, printedBytes } from '../../protocol/output-kinds.js';
import type { Feed, Send } from '../outbox.js';
import type { Dispatcher, JobObserver } from './dispatcher.js';
import type { JobRecord } from './job-record.js';

const MAX_FOLLOWED = 20_000;
const POOLED_ABOVE_BYTES = 16 * 1024;
const MAX_SPARE_BUFFERS = 16;
/** Large frames reuse their memory; left to the collector, bulk output would swell the process. */
const spareBuffers: Buffer[] = [];

interface Followed {
  progress: Pick<JobStatus, 'state' | 'outputBytes' | 'errorBytes'>;
  offset: number;
}

function endOf(key: number, { progress }: Followed): number {
  return printedBytes(progress, kindOfKey(key));
}

/** The output that one connection follows, read from disk as its credit allows. */
export class OutputFeed implements Feed, JobObserver {
  readonly outlastsLogin = true;

  readonly #dispatcher: Dispatcher;
  readonly #wake: () => void;
  readonly #followed = new Map<number, Followed>();
  /** Those that may have something to send, each taking a turn. */
  readonly #ready = new Set<number>();
  #creditBytes: number = jobLimits.initialCreditBytes;
  #sentBytes = 0;

  constructor(dispatcher: Dispatcher, wake: () => void) {
    this.#dispatcher = dispatcher;
    this.#wake = wake;
  }

  checkRoom(): void {
    if (this.#followed.size >= MAX_FOLLOWED)
      throw new ApiError(429, `A connection may follow ${MAX_FOLLOWED} jobs at once.`);
  }

  /** An unfinished job's `status` must be the live one. */
  follow(status: JobStatus, offset: number, errorOffset?: number): void {
    const { number, state, outputBytes, errorBytes } = status;
    const progress = isFinalJobState(state) ? { state, outputBytes, errorBytes } : status;
    this.#followed.set(number, { progress, offset });
    if (errorBytes !== undefined && errorOffset !== undefined)
      this.#followed.set(outputKey(number, 'errors'), { progress, offset: errorOffset });
    for (const key of outputKeys(number)) this.#ready.add(key);
    this.#dispatcher.observers.add(this);
    this.#wake();
  }

  unfollow(number: number): void {
    for (const key of outputKeys(number)) {
      this.#followed.delete(key);
      this.#ready.delete(key);
    }
  }

  stop(): void {
    this.#dispatcher.observers.delete(this);
    this.#followed.clear();
    this.#ready.clear();
  }

  credit(upTo: number): void {
    this.#creditBytes = Math.max(this.#creditBytes, upTo);
    this.#wake();
  }

  changed(record: JobRecord): void {
    this.printed(record);
  }

  printed({ status: { number } }: JobRecord): void {
    for (const key of outputKeys(number)) if (this.#followed.has(key)) this.#ready.add(key);
    if (this.#ready.size > 0) this.#wake();
  }

  sendNext(send: Send): boolean {
    const allowed = Math.min(jobLimits.frameBytes, this.#creditBytes - this.#sentBytes);
    if (allowed <= 0) return false;
    for (const number of this.#ready) {
      this.#ready.delete(number);
      const followed = this.#followed.get(number);
      if (!followed) continue;
      const end = endOf(number, followed);
      if (followed.offset < end) {
        this.#ready.add(number);
        this.#sendFrame(send, number, followed, Math.min(allowed, end - followed.offset));
        return true;
      }
      if (isFinalJobState(followed.progress.state)) this.#followed.delete(number);
    }
    return false;
  }

  #sendFrame(send: Send, number: number, followed: Followed, wanted: number): void {
    const isPooled = wanted > POOLED_ABOVE_BYTES;
    const buffer = isPooled
      ? (spareBuffers.pop() ?? Buffer.allocUnsafeSlow(OUTPUT_HEADER_BYTES + jobLimits.frameBytes))
      : Buffer.allocUnsafe(OUTPUT_HEADER_BYTES + wanted);
    const room = buffer.subarray(OUTPUT_HEADER_BYTES, OUTPUT_HEADER_BYTES + wanted);
    const { offset, length } = this.#dispatcher.output.read(
      number,
      followed.offset,
      endOf(number, followed),
      room,
    );
    writeOutputHeader(buffer, number, offset);
    followed.offset = offset + length;
    this.#sentBytes += length;
    send(buffer.subarray(0, OUTPUT_HEADER_BYTES + length), () => {
      if (isPooled && spareBuffers.length < MAX_SPARE_BUFFERS) spareBuffers.push(buffer);
    });
  }
}

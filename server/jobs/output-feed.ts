import { ApiError } from '../../protocol/errors.js';
import { isFinalJobState, jobLimits, type JobStatus } from '../../protocol/jobs.js';
import { OUTPUT_HEADER_BYTES, writeOutputHeader } from '../../protocol/output-frame.js';
import type { OutputFiles } from './output-files.js';

const MAX_FOLLOWED = 20_000;
const POOLED_ABOVE_BYTES = 16 * 1024;
const MAX_SPARE_BUFFERS = 16;
/** Large frames reuse their memory; left to the collector, bulk output would swell the process. */
const spareBuffers: Buffer[] = [];

export interface Frame {
  bytes: Buffer;
  /** To be called once it has been written. */
  release(): void;
}

interface Followed {
  progress: Pick<JobStatus, 'state' | 'outputBytes'>;
  offset: number;
}

/** The output that one connection follows, read from disk as its credit allows. */
export class OutputFeed {
  readonly #files: OutputFiles;
  readonly #followed = new Map<number, Followed>();
  /** Those that may have something to send, each taking a turn. */
  readonly #ready = new Set<number>();
  #creditBytes: number = jobLimits.initialCreditBytes;
  #sentBytes = 0;

  constructor(files: OutputFiles) {
    this.#files = files;
  }

  checkRoom(): void {
    if (this.#followed.size >= MAX_FOLLOWED)
      throw new ApiError(429, `A connection may follow ${MAX_FOLLOWED} jobs at once.`);
  }

  /** An unfinished job's `status` must be the live one. */
  follow(status: JobStatus, offset: number): void {
    const { number, state, outputBytes } = status;
    this.#followed.set(number, {
      progress: isFinalJobState(state) ? { state, outputBytes } : status,
      offset,
    });
    this.#ready.add(number);
  }

  unfollow(number: number): void {
    this.#followed.delete(number);
    this.#ready.delete(number);
  }

  unfollowAll(): void {
    this.#followed.clear();
    this.#ready.clear();
  }

  credit(upTo: number): void {
    this.#creditBytes = Math.max(this.#creditBytes, upTo);
  }

  /** Whether this connection follows the job. */
  note(number: number): boolean {
    return this.#followed.has(number) && Boolean(this.#ready.add(number));
  }

  next(): Frame | undefined {
    const allowed = Math.min(jobLimits.frameBytes, this.#creditBytes - this.#sentBytes);
    if (allowed <= 0) return;
    for (const number of this.#ready) {
      this.#ready.delete(number);
      const followed = this.#followed.get(number);
      if (!followed) continue;
      const { state, outputBytes } = followed.progress;
      if (followed.offset < outputBytes) {
        this.#ready.add(number);
        return this.#read(number, followed, Math.min(allowed, outputBytes - followed.offset));
      }
      if (isFinalJobState(state)) this.#followed.delete(number);
    }
  }

  #read(number: number, followed: Followed, wanted: number): Frame {
    const isPooled = wanted > POOLED_ABOVE_BYTES;
    const buffer = isPooled
      ? (spareBuffers.pop() ?? Buffer.allocUnsafeSlow(OUTPUT_HEADER_BYTES + jobLimits.frameBytes))
      : Buffer.allocUnsafe(OUTPUT_HEADER_BYTES + wanted);
    const room = buffer.subarray(OUTPUT_HEADER_BYTES, OUTPUT_HEADER_BYTES + wanted);
    const { offset, length } = this.#files.read(number, followed.offset, followed.progress.outputBytes, room);
    writeOutputHeader(buffer, number, offset);
    followed.offset = offset + length;
    this.#sentBytes += length;
    return {
      bytes: buffer.subarray(0, OUTPUT_HEADER_BYTES + length),
      release: () => void (isPooled && spareBuffers.length < MAX_SPARE_BUFFERS && spareBuffers.push(buffer)),
    };
  }
}

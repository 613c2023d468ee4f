import * as fs from 'node:fs';
import { errorCode } from '../../protocol/errors.js';
import { hasSparePart, MAX_HELD_BYTES_OF_A_JOB, MIB, partPath, type Part } from '../host/output-parts.js';

export interface OutputLimits {
  jobOutputMib: number;
  totalOutputMib: number;
}

/** What hosts have written of jobs' output. It reads that, and keeps it within its limits. */
export class OutputFiles {
  readonly #folder: string;
  readonly #limits: OutputLimits;
  /** Oldest job first. */
  readonly #parts = new Map<number, Part[]>();
  /** The jobs whose last part is still being written. */
  readonly #writing = new Set<number>();
  /** A copy of what a host holds for want of room on the disk. */
  readonly #held = new Map<number, { start: number; bytes: Buffer }>();
  #totalBytes = 0;

  constructor(folder: string, limits: OutputLimits, isKnown: (number: number) => boolean) {
    this.#folder = folder;
    this.#limits = limits;
    fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
    for (const [number, start] of this.#list())
      if (isKnown(number)) this.#measure(number, start);
      else fs.rmSync(partPath(folder, number, start), { force: true });
  }

  /** Where the job's output ends, as far as it is known here. */
  end(number: number): number {
    const held = this.#held.get(number);
    return held ? held.start + held.bytes.length : (this.#parts.get(number)?.at(-1)?.end ?? 0);
  }

  isHeld(number: number): boolean {
    return this.#held.has(number);
  }

  /** Looks for what these jobs have printed with no report of it. */
  scan(numbers: ReadonlySet<number>, writing: ReadonlySet<number>): void {
    for (const number of writing) this.#writing.add(number);
    for (const [number, start] of numbers.size > 0 ? this.#list() : [])
      if (numbers.has(number)) this.#measure(number, start);
  }

  grow(number: number, part: Part, isWriting: boolean): void {
    if (isWriting) this.#writing.add(number);
    this.#note(number, part);
    if (this.#held.has(number) && part.end >= this.end(number)) this.#held.delete(number);
    while (hasSparePart(this.#parts.get(number) ?? [], this.#limits.jobOutputMib))
      this.#dropOldestPart(number);
    if (this.#totalBytes > this.#limits.totalOutputMib * MIB) this.#makeRoom();
  }

  hold(number: number, offset: number, bytes: Buffer): void {
    const { start, bytes: earlier } = this.#held.get(number) ?? { start: offset, bytes: Buffer.alloc(0) };
    const kept = earlier.subarray(0, offset - start);
    const length = Math.min(kept.length + bytes.length, MAX_HELD_BYTES_OF_A_JOB);
    this.#held.set(number, { start, bytes: Buffer.concat([kept, bytes], length) });
  }

  finish(number: number): void {
    this.#writing.delete(number);
  }

  /** Reads the first bytes that are still kept from `from` up to `to`. With none left, gives `to` and no bytes. */
  read(number: number, from: number, to: number, into: Uint8Array): { offset: number; length: number } {
    for (const { start, end } of this.#parts.get(number) ?? []) {
      const offset = Math.max(from, start);
      const wanted = Math.min(into.length, Math.min(to, end) - offset);
      const length = wanted > 0 ? this.#readPart(number, start, into.subarray(0, wanted), offset) : 0;
      if (length > 0) return { offset, length };
    }
    const { start = to, bytes } = this.#held.get(number) ?? {};
    const offset = Math.max(from, start);
    const length =
      bytes && offset < Math.min(to, this.end(number)) ? bytes.copy(into, 0, offset - start, to - start) : 0;
    return { offset: length > 0 ? offset : to, length };
  }

  remove(number: number): void {
    this.#held.delete(number);
    while (this.#parts.has(number)) this.#dropOldestPart(number);
  }

  #list(): [number: number, start: number][] {
    return fs
      .readdirSync(this.#folder)
      .filter((name) => /^\d+\.\d+$/.test(name))
      .map((name) => name.split('.').map(Number) as [number, number])
      .sort(([a, aStart], [b, bStart]) => a - b || aStart - bStart);
  }

  #measure(number: number, start: number): void {
    // Its host may just have dropped it.
    const file = fs.statSync(partPath(this.#folder, number, start), { throwIfNoEntry: false });
    if (file) this.#note(number, { start, end: start + file.size });
  }

  /** A report may tell of less than a look at the disk has shown. */
  #note(number: number, { start, end }: Part): void {
    const parts = this.#parts.get(number) ?? [];
    if (start > (parts.at(-1)?.start ?? -1)) this.#parts.set(number, [...parts, { start, end: start }]);
    const part = this.#parts.get(number)?.findLast((known) => known.start === start);
    if (!part || end <= part.end) return;
    this.#totalBytes += end - part.end;
    part.end = end;
  }

  #readPart(number: number, start: number, into: Uint8Array, offset: number): number {
    let descriptor: number | undefined;
    try {
      descriptor = fs.openSync(partPath(this.#folder, number, start), 'r');
      return fs.readSync(descriptor, into, 0, into.length, offset - start);
    } catch (error) {
      if (errorCode(error) !== 'ENOENT') throw error;
      return 0;
    } finally {
      if (descriptor !== undefined) fs.closeSync(descriptor);
    }
  }

  #dropOldestPart(number: number): void {
    const parts = this.#parts.get(number) ?? [];
    const part = parts.shift();
    if (parts.length === 0) this.#parts.delete(number);
    if (!part) return;
    this.#totalBytes -= part.end - part.start;
    fs.rmSync(partPath(this.#folder, number, part.start), { force: true });
  }

  /** The start of long output goes first: one runaway job should not cost every earlier job its result. */
  #makeRoom(): void {
    const isOver = (): boolean => this.#totalBytes > this.#limits.totalOutputMib * MIB;
    for (const [number, parts] of this.#parts)
      while (isOver() && parts.length > 2) this.#dropOldestPart(number);
    for (const [number, parts] of this.#parts) {
      while (isOver() && parts.length > (this.#writing.has(number) ? 1 : 0)) this.#dropOldestPart(number);
    }
  }
}

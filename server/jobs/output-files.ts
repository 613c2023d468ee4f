import * as fs from 'node:fs';
import { join } from 'node:path';
import { errorCode } from '../../protocol/errors.js';
import { writeAll } from './journal-file.js';

const MIB = 1024 * 1024;
/** A job's output goes on in a new file after this much, so that its start can be dropped and its end kept. */
const PART_BYTES = 16 * MIB;

export interface OutputLimits {
  jobOutputMib: number;
  totalOutputMib: number;
}

/** A file named `NUMBER.OFFSET`, holding a job's bytes from that offset. */
interface Part {
  start: number;
  size: number;
}

/** Jobs' output on disk. A job that prints nothing has no file. */
export class OutputFiles {
  readonly #folder: string;
  readonly #limits: OutputLimits;
  /** Oldest job first. */
  readonly #parts = new Map<number, Part[]>();
  /** The open last part of each job that is still writing. */
  readonly #writing = new Map<number, number>();
  #totalBytes = 0;

  constructor(folder: string, limits: OutputLimits, isKnown: (number: number) => boolean) {
    this.#folder = folder;
    this.#limits = limits;
    fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
    const found = fs
      .readdirSync(folder)
      .filter((name) => /^\d+\.\d+$/.test(name))
      .map((name) => name.split('.').map(Number));
    found.sort(([a = 0, aStart = 0], [b = 0, bStart = 0]) => a - b || aStart - bStart);
    for (const [number = 0, start = 0] of found) {
      const path = this.#path(number, start);
      if (isKnown(number)) this.#addPart(number, { start, size: fs.statSync(path).size });
      else fs.rmSync(path);
    }
  }

  /** Where the job's stored output ends. */
  end(number: number): number {
    const last = this.#parts.get(number)?.at(-1);
    return last ? last.start + last.size : 0;
  }

  append(number: number, bytes: Uint8Array): void {
    let [part, descriptor] = [this.#parts.get(number)?.at(-1), this.#writing.get(number)];
    if (
      !part ||
      descriptor === undefined ||
      part.size >= Math.min(PART_BYTES, (this.#limits.jobOutputMib * MIB) / 4)
    ) {
      this.finish(number);
      part = { start: this.end(number), size: 0 };
      descriptor = fs.openSync(this.#path(number, part.start), 'w', 0o600);
      this.#writing.set(number, descriptor);
      this.#addPart(number, part);
      const parts = this.#parts.get(number) ?? [];
      while (parts.length > 1 && part.start - (parts[1]?.start ?? 0) >= this.#limits.jobOutputMib * MIB)
        this.#dropOldestPart(number);
    }
    writeAll(descriptor, bytes, part.size);
    part.size += bytes.length;
    this.#totalBytes += bytes.length;
    if (this.#totalBytes > this.#limits.totalOutputMib * MIB) this.#makeRoom();
  }

  finish(number: number): void {
    const descriptor = this.#writing.get(number);
    this.#writing.delete(number);
    if (descriptor !== undefined) fs.close(descriptor, () => {});
  }

  /** Reads the first bytes that are still kept from `from` up to `to`. With none left, gives `to` and no bytes. */
  read(number: number, from: number, to: number, into: Uint8Array): { offset: number; length: number } {
    for (const { start, size } of this.#parts.get(number) ?? []) {
      const offset = Math.max(from, start);
      const wanted = Math.min(into.length, Math.min(to, start + size) - offset);
      const length =
        wanted > 0 ? this.#readPart(this.#path(number, start), into.subarray(0, wanted), offset - start) : 0;
      if (length > 0) return { offset, length };
    }
    return { offset: to, length: 0 };
  }

  remove(number: number): void {
    while (this.#parts.has(number)) this.#dropOldestPart(number);
  }

  #readPart(path: string, into: Uint8Array, position: number): number {
    let descriptor: number | undefined;
    try {
      descriptor = fs.openSync(path, 'r');
      return fs.readSync(descriptor, into, 0, into.length, position);
    } catch (error) {
      if (errorCode(error) !== 'ENOENT') throw error;
      return 0;
    } finally {
      if (descriptor !== undefined) fs.closeSync(descriptor);
    }
  }

  #path(number: number, start: number): string {
    return join(this.#folder, `${number}.${start}`);
  }

  #addPart(number: number, part: Part): void {
    this.#parts.set(number, [...(this.#parts.get(number) ?? []), part]);
    this.#totalBytes += part.size;
  }

  #dropOldestPart(number: number): void {
    const parts = this.#parts.get(number) ?? [];
    const part = parts.shift();
    if (parts.length === 0) this.#parts.delete(number);
    if (!part) return;
    this.#totalBytes -= part.size;
    fs.rmSync(this.#path(number, part.start), { force: true });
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

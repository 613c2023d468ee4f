/** A job's output is in files named `NUMBER.OFFSET`, each holding its bytes from that offset. */
import { closeSync, openSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { writeAll } from '../../link/write-all.js';

export const MIB = 1024 * 1024;
/** Output goes on in a new file after this much, so that its start can be dropped and its end kept. */
const PART_BYTES = 16 * MIB;
/** On a full disk this much waits in memory, so that the commands that cure it can still be read. */
export const MAX_HELD_BYTES_OF_A_JOB = MIB;

export interface Part {
  start: number;
  end: number;
}

export function outputFolder(dataDir: string): string {
  return join(dataDir, 'output');
}

export function partPath(folder: string, number: number, start: number): string {
  return join(folder, `${number}.${start}`);
}

/** Whether the job has its share of output without the oldest of these. */
export function hasSparePart(parts: readonly Part[], jobOutputMib: number): boolean {
  return (parts.at(-1)?.start ?? 0) - (parts[1]?.start ?? Infinity) >= jobOutputMib * MIB;
}

/** Writes one job's parts. A job that prints nothing has no file. */
export class PartWriter {
  readonly parts: Part[] = [];

  readonly #folder: string;
  readonly #number: number;
  readonly #limitMib: number;
  #descriptor: number | undefined;

  constructor(folder: string, number: number, jobOutputMib: number) {
    [this.#folder, this.#number, this.#limitMib] = [folder, number, jobOutputMib];
  }

  get end(): number {
    return this.parts.at(-1)?.end ?? 0;
  }

  /** If it throws, the same bytes can be given again. */
  append(bytes: Uint8Array): void {
    let part = this.parts.at(-1);
    if (!part || part.end - part.start >= Math.min(PART_BYTES, (this.#limitMib * MIB) / 4)) {
      this.close();
      this.#descriptor = openSync(this.#path(this.end), 'w', 0o600);
      this.parts.push((part = { start: this.end, end: this.end }));
      while (hasSparePart(this.parts, this.#limitMib))
        rmSync(this.#path(this.parts.shift()?.start ?? 0), { force: true });
    }
    writeAll((this.#descriptor ??= openSync(this.#path(part.start), 'r+')), bytes, part.end - part.start);
    part.end += bytes.length;
  }

  close(): void {
    const descriptor = this.#descriptor;
    this.#descriptor = undefined;
    if (descriptor !== undefined) closeSync(descriptor);
  }

  #path(start: number): string {
    return partPath(this.#folder, this.#number, start);
  }
}

import type { OutputKind } from '../../protocol/output-kinds.js';
import type { Database } from '../store/database.js';
import type { OutputSlice } from '../types.js';

const ROW_BYTES = 256 * 1024;

/** A standard error that is kept apart is stored below zero. */
export function storedPosition(position: number, kind: OutputKind): number {
  return kind === 'errors' ? -1 - position : position;
}

/** Output that has arrived and is not yet in the database. It always runs without a gap up to `end`. */
export class UnsavedOutput {
  start: number;
  end: number;
  /** Bytes were missed or dropped, so what is stored does not lead up to `start`. */
  followsGap = false;
  #pieces: Uint8Array[] = [];

  constructor(offset: number) {
    this.start = this.end = offset;
  }

  get size(): number {
    return this.end - this.start;
  }

  append({ offset, bytes }: OutputSlice, limit: number): void {
    if (offset > this.end) [this.#pieces, this.start, this.followsGap] = [[], offset, true];
    this.#pieces.push(bytes);
    this.end = offset + bytes.length;
    for (let first; (first = this.#pieces[0]) && this.size - first.length >= limit; this.#pieces.shift()) {
      this.start += first.length;
      this.followsGap = true;
    }
  }

  read(from: number, to: number): Buffer {
    const parts: Uint8Array[] = [];
    let offset = this.start;
    for (const piece of this.#pieces) {
      if (offset >= to) break;
      if (offset + piece.length > from) parts.push(piece.subarray(Math.max(0, from - offset), to - offset));
      offset += piece.length;
    }
    return Buffer.concat(parts);
  }

  markSaved(): void {
    [this.#pieces, this.start, this.followsGap] = [[], this.end, false];
  }
}

/** Each result's stored output: one unbroken range that ends at its `outputBytes`. */
export class OutputStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  /** Call within a write. Keeps the last `limit` bytes, to the nearest row, and gives the change in bytes stored. */
  save(seq: number, position: number, unsaved: UnsavedOutput, limit: number): number {
    const dropUpTo = unsaved.followsGap ? unsaved.start : unsaved.end - limit;
    let dropped = 0;
    if (dropUpTo > 0) {
      const rows = 'FROM output WHERE run = ? AND position = ? AND end_offset <= ?';
      dropped =
        this.#database.get<{ size: number }>(
          `SELECT total(length(bytes)) AS size ${rows}`,
          seq,
          position,
          dropUpTo,
        )?.size ?? 0;
      this.#database.run(`DELETE ${rows}`, seq, position, dropUpTo);
    }
    for (let from = unsaved.start; from < unsaved.end; from += ROW_BYTES) {
      const bytes = unsaved.read(from, from + ROW_BYTES);
      this.#database.run(
        'INSERT OR REPLACE INTO output VALUES (?, ?, ?, ?)',
        seq,
        position,
        from + bytes.length,
        bytes,
      );
    }
    return unsaved.size - dropped;
  }

  /** Undefined if nothing at or after `offset` is stored. */
  read(seq: number, position: number, offset: number, maxBytes: number): OutputSlice | undefined {
    const parts: Uint8Array[] = [];
    let start: number | undefined;
    let next = offset;
    while (start === undefined || next < start + maxBytes) {
      const row = this.#database.get<{ end_offset: number; bytes: ArrayBuffer | Uint8Array }>(
        'SELECT end_offset, bytes FROM output WHERE run = ? AND position = ? AND end_offset > ? ORDER BY end_offset LIMIT 1',
        ...[seq, position, next],
      );
      if (!row) break;
      const bytes = row.bytes instanceof Uint8Array ? row.bytes : new Uint8Array(row.bytes);
      const rowStart = row.end_offset - bytes.length;
      // The driving process may trim between two of these reads.
      if (start !== undefined && rowStart > next) break;
      start ??= Math.max(offset, rowStart);
      parts.push(bytes.subarray(Math.max(0, next - rowStart)));
      next = row.end_offset;
    }
    return start === undefined
      ? undefined
      : { offset: start, bytes: Buffer.concat(parts, Math.min(maxBytes, next - start)) };
  }
}

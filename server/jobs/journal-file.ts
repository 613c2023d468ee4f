import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { dirname } from 'node:path';
import { moveIntoPlace } from '../../link/move-into-place.js';
import { syncFolder } from '../../link/serving/data-folder.js';
import { writeAll } from '../../link/write-all.js';

const READ_BYTES = 1024 * 1024;
const NEWLINE = 10;
/** Enough for a few hundred short jobs on a full disk. */
const RESERVE_BYTES = 512 * 1024;
const FILLER_BYTES = 128 * 1024;
const BLANKS = [9, 13, 32, 9];
/** Where freed space takes a moment to come back, it must not be taken again meanwhile. */
const RESERVE_PAUSE_MS = 60_000;

const isWindows = process.platform === 'win32';

let filler: Uint8Array | undefined;

/** Blank to a reader of JSON but not allowed within its strings, and random so that no file system packs it away. */
function fill(descriptor: number, from: number, to: number): void {
  filler ??= randomBytes(FILLER_BYTES).map((byte) => BLANKS[byte & 3] ?? 9);
  for (let position = from; position < to; position += filler.length)
    writeAll(descriptor, filler.subarray(0, to - position), position);
}

export interface Place {
  position: number;
  length: number;
}

/**
 * An append-only file of lines. An append survives this process at once, and a power cut after `synced`. Blanks
 * follow the last line and are written over, so it goes on for a while on a full disk.
 */
export class JournalFile {
  /** Of its lines. */
  size = 0;

  readonly #path: string;
  #descriptor: number;
  /** With the blanks. */
  #length = 0;
  #releasedAt = -Infinity;
  #syncing: Promise<void> = Promise.resolve();
  #nextSync: Promise<void> | undefined;

  constructor(path: string) {
    this.#path = path;
    this.#descriptor = fs.openSync(path, fs.constants.O_RDWR | fs.constants.O_CREAT, 0o600);
  }

  /** Every whole line. Once all are read, a torn last one is blanked. */
  *lines(): Generator<{ text: string; place: Place }> {
    let rest = Buffer.alloc(0);
    for (;;) {
      // It doubles within a line, or a long stretch of damage would be copied once for each read.
      const chunk = Buffer.allocUnsafe(Math.max(READ_BYTES, rest.length));
      const read = fs.readSync(this.#descriptor, chunk, 0, chunk.length, this.size + rest.length);
      if (read === 0) break;
      rest = Buffer.concat([rest, chunk.subarray(0, read)]);
      for (let length; (length = rest.indexOf(NEWLINE) + 1) > 0; rest = rest.subarray(length)) {
        const place = { position: this.size, length };
        this.size += length;
        yield { text: rest.toString('utf8', 0, length), place };
      }
    }
    this.#length = this.size + rest.length;
    this.#blank(rest.toString('latin1').trimEnd().length);
  }

  /** All of the lines, or if this throws, none. */
  append(lines: string): Place {
    const [bytes, position] = [Buffer.from(lines), this.size];
    const end = position + bytes.length;
    if (end > this.#length) this.#extend(end);
    try {
      writeAll(this.#descriptor, bytes, position);
    } catch {
      // A file system that never writes in place needs the blanks' space given back.
      this.#release();
      this.#extendWith(() => writeAll(this.#descriptor, bytes, position), end);
    }
    this.size = end;
    return { position, length: bytes.length };
  }

  /** Makes up the blanks that have been used, if there is room. */
  setSpaceAside(): void {
    if (performance.now() - this.#releasedAt < RESERVE_PAUSE_MS) return;
    try {
      if (this.#length - this.size < RESERVE_BYTES - FILLER_BYTES) this.#extend(this.size + RESERVE_BYTES);
    } catch {
      // The next call tries again.
    }
  }

  read({ position, length }: Place): string {
    const bytes = Buffer.allocUnsafe(length);
    return bytes.toString('utf8', 0, fs.readSync(this.#descriptor, bytes, 0, length, position));
  }

  /** Everything appended while one flush runs shares the next. */
  synced(): Promise<void> {
    return (this.#nextSync ??= this.#syncing.then(() => {
      this.#nextSync = undefined;
      // There no flush may be under way when the file is closed to be replaced.
      if (isWindows) return fs.fdatasyncSync(this.#descriptor);
      const flush = new Promise<void>((resolve, reject) =>
        fs.fdatasync(this.#descriptor, (error) => (error ? reject(error) : resolve())),
      );
      this.#syncing = flush.catch(() => {});
      return flush;
    }));
  }

  /** Replaces the file in one step, and gives each line's new place. If it throws, the old file stands. */
  rewrite(lines: Iterable<string>): Place[] {
    const draft = `${this.#path}.draft`;
    const descriptor = fs.openSync(draft, 'w+', 0o600);
    const places: Place[] = [];
    let size = 0;
    try {
      for (const line of lines) {
        const bytes = Buffer.from(line);
        writeAll(descriptor, bytes, size);
        places.push({ position: size, length: bytes.length });
        size += bytes.length;
      }
      fs.fdatasyncSync(descriptor);
      if (!isWindows) fs.renameSync(draft, this.#path);
    } catch (error) {
      fs.closeSync(descriptor);
      fs.rmSync(draft, { force: true });
      throw error;
    }
    if (isWindows) {
      fs.closeSync(descriptor);
      this.#replaceWhileClosed(draft);
    } else {
      const old = this.#descriptor;
      void this.#syncing.then(() => fs.close(old, () => {}));
      this.#descriptor = descriptor;
    }
    [this.size, this.#length] = [size, size];
    return places;
  }

  /** Makes the file's name survive a power cut. */
  syncName(): void {
    syncFolder(dirname(this.#path));
  }

  async close(): Promise<void> {
    await this.synced().catch(() => {});
    fs.closeSync(this.#descriptor);
  }

  /** Windows replaces no file that is open. */
  #replaceWhileClosed(draft: string): void {
    fs.closeSync(this.#descriptor);
    // Should it not open again, nothing is written to whatever gets its number next.
    this.#descriptor = -1;
    try {
      moveIntoPlace(draft, this.#path);
    } finally {
      this.#descriptor = fs.openSync(this.#path, 'r+');
    }
  }

  #extend(length: number): void {
    this.#extendWith(() => fill(this.#descriptor, this.#length, length), length);
  }

  #extendWith(write: () => void, length: number): void {
    try {
      write();
    } catch (error) {
      fs.ftruncateSync(this.#descriptor, this.#length);
      throw error;
    }
    this.#length = length;
  }

  #blank(length: number): void {
    try {
      fill(this.#descriptor, this.size, this.size + length);
    } catch {
      this.#release();
    }
  }

  #release(): void {
    fs.ftruncateSync(this.#descriptor, this.size);
    [this.#length, this.#releasedAt] = [this.size, performance.now()];
  }
}

import * as fs from 'node:fs';
import { dirname } from 'node:path';
import { syncFolder } from '../../link/serving/data-folder.js';

const READ_BYTES = 1024 * 1024;
const NEWLINE = 10;

export interface Place {
  position: number;
  length: number;
}

export function writeAll(descriptor: number, bytes: Uint8Array, position: number): void {
  for (let done = 0; done < bytes.length;)
    done += fs.writeSync(descriptor, bytes, done, bytes.length - done, position + done);
}

/** An append-only file of lines. An append survives this process at once, and a power cut after `synced`. */
export class JournalFile {
  size = 0;

  readonly #path: string;
  #descriptor: number;
  #syncing: Promise<void> = Promise.resolve();
  #nextSync: Promise<void> | undefined;

  constructor(path: string) {
    this.#path = path;
    this.#descriptor = fs.openSync(path, fs.constants.O_RDWR | fs.constants.O_CREAT, 0o600);
  }

  /** Every whole line. Once all are read, a torn last one is cut off. */
  *lines(): Generator<{ text: string; place: Place }> {
    let rest = Buffer.alloc(0);
    for (;;) {
      const chunk = Buffer.allocUnsafe(READ_BYTES);
      const read = fs.readSync(this.#descriptor, chunk, 0, READ_BYTES, this.size + rest.length);
      if (read === 0) break;
      rest = Buffer.concat([rest, chunk.subarray(0, read)]);
      for (let length; (length = rest.indexOf(NEWLINE) + 1) > 0; rest = rest.subarray(length)) {
        const place = { position: this.size, length };
        this.size += length;
        yield { text: rest.toString('utf8', 0, length), place };
      }
    }
    if (rest.length > 0) this.truncate(this.size);
  }

  /** All of the lines, or if this throws, none. */
  append(lines: string): Place {
    const [bytes, position] = [Buffer.from(lines), this.size];
    try {
      writeAll(this.#descriptor, bytes, position);
    } catch (error) {
      this.truncate(position);
      throw error;
    }
    this.size += bytes.length;
    return { position, length: bytes.length };
  }

  read({ position, length }: Place): string {
    const bytes = Buffer.allocUnsafe(length);
    return bytes.toString('utf8', 0, fs.readSync(this.#descriptor, bytes, 0, length, position));
  }

  truncate(size: number): void {
    fs.ftruncateSync(this.#descriptor, size);
    this.size = size;
  }

  /** Everything appended while one flush runs shares the next. */
  synced(): Promise<void> {
    return (this.#nextSync ??= this.#syncing.then(() => {
      this.#nextSync = undefined;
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
      fs.renameSync(draft, this.#path);
    } catch (error) {
      fs.closeSync(descriptor);
      fs.rmSync(draft, { force: true });
      throw error;
    }
    const old = this.#descriptor;
    void this.#syncing.then(() => fs.close(old, () => {}));
    [this.#descriptor, this.size] = [descriptor, size];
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
}

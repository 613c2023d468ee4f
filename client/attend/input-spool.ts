import { closeSync, constants, openSync, readSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { writeAll } from '../../link/write-all.js';
import { newId } from '../store/ids.js';

const MAX_MEMORY_BYTES = 32 * 1024 * 1024;
const PIECE_BYTES = 256 * 1024;
/** libuv's UV_FS_O_TEMPORARY. Windows does not let go of the name of an open file. */
const DELETE_ON_CLOSE = 0x40;

/**
 * One input for many readers, each at its own pace. It is read only as fast as the quickest wants it, and kept only
 * as long as the slowest may need it: in memory, and past that in a file that has no name.
 */
export class InputSpool {
  readonly #source: AsyncIterator<Uint8Array>;
  readonly #folder: string;
  readonly #maxMemoryBytes: number;
  /** For each reader, the first byte that it may still ask for. */
  readonly #needs = new Map<number, number>();
  readonly #pieces: { start: number; bytes: Uint8Array }[] = [];
  /** It holds what comes before the pieces. */
  #file: { descriptor: number; start: number } | undefined;
  #end = 0;
  #isWhole = false;
  #pulling: Promise<void> | undefined;

  constructor(
    source: AsyncIterable<Uint8Array>,
    readers: number,
    folder: string,
    maxMemoryBytes: number = MAX_MEMORY_BYTES,
  ) {
    [this.#source, this.#folder, this.#maxMemoryBytes] = [
      source[Symbol.asyncIterator](),
      folder,
      maxMemoryBytes,
    ];
    for (let reader = 0; reader < readers; reader++) this.#needs.set(reader, 0);
  }

  /** Undefined at the end. After one failure every read fails, so that no reader takes part of it for all. */
  async read(offset: number): Promise<Uint8Array | undefined> {
    while (offset >= this.#end && !this.#isWhole) await (this.#pulling ??= this.#pull());
    if (offset === this.#end) return;
    const piece = this.#pieces.findLast(({ start }) => start <= offset);
    if (piece && offset < this.#end)
      return piece.bytes.subarray(offset - piece.start, offset - piece.start + PIECE_BYTES);
    if (!this.#file || offset < this.#file.start || offset > this.#end)
      throw new Error('that part of it is not kept');
    const bytes = Buffer.allocUnsafe(Math.min(PIECE_BYTES, this.#memoryStart - offset));
    return bytes.subarray(
      0,
      readSync(this.#file.descriptor, bytes, 0, bytes.length, offset - this.#file.start),
    );
  }

  advance(reader: number, offset: number): void {
    if (offset > (this.#needs.get(reader) ?? Infinity)) this.#needs.set(reader, offset);
  }

  release(reader: number): void {
    if (this.#needs.delete(reader) && this.#needs.size === 0) this.close();
  }

  close(): void {
    this.#needs.clear();
    this.#pieces.length = 0;
    this.#closeFile();
    this.#source.return?.().catch(() => {});
  }

  get #memoryStart(): number {
    return this.#pieces[0]?.start ?? this.#end;
  }

  async #pull(): Promise<void> {
    const next = await this.#source.next();
    if (this.#needs.size === 0) throw new Error('nobody wants it any more');
    if (next.done) this.#isWhole = true;
    else if (next.value.length > 0) {
      this.#makeRoom();
      this.#pieces.push({ start: this.#end, bytes: next.value });
      this.#end += next.value.length;
    }
    this.#pulling = undefined;
  }

  #makeRoom(): void {
    const needed = [...this.#needs.values()].reduce((least, offset) => Math.min(least, offset));
    if (needed >= this.#memoryStart) this.#closeFile();
    for (let first; (first = this.#pieces[0]); this.#pieces.shift()) {
      if (first.start + first.bytes.length <= needed) continue;
      if (this.#end - first.start <= this.#maxMemoryBytes) return;
      const { descriptor, start } = (this.#file ??= this.#openFile(first.start));
      writeAll(descriptor, first.bytes, first.start - start);
    }
  }

  #openFile(start: number): { descriptor: number; start: number } {
    const path = join(this.#folder, `input-${newId()}`);
    const isWindows = process.platform === 'win32';
    const { O_RDWR, O_CREAT, O_EXCL } = constants;
    const descriptor = openSync(path, O_RDWR | O_CREAT | O_EXCL | (isWindows ? DELETE_ON_CLOSE : 0), 0o600);
    if (!isWindows) rmSync(path);
    return { descriptor, start };
  }

  #closeFile(): void {
    if (this.#file) closeSync(this.#file.descriptor);
    this.#file = undefined;
  }
}

import { closeSync, constants, fchownSync, openSync, readSync, writeSync } from 'node:fs';
import type { SocketConstructorOpts } from 'node:net';
import { ReadStream } from 'node:tty';
import { KeyQueue } from '../../../link/key-queue.js';
import { errorCode } from '../../../protocol/errors.js';
import type { TerminalSize } from '../../../protocol/jobs.js';
import type { Account } from '../../platform/types.js';
import { O_CLOEXEC, type Libc } from '../start/libc.js';

const TIOCSWINSZ = 0x5414;
const IUTF8 = 0o40000;
const ICANON = 0o2;
const ECHO = 0o10;
/** Places in `struct termios`, which is smaller than this. */
const [INPUT_FLAGS, LOCAL_FLAGS, TERMIOS_WORDS] = [0, 3, 64];
const WRITE_RETRY_MS = 5;
/** More than a terminal holds. What comes after that was written after the exit. */
const MAX_DRAINED_BYTES = 256 * 1024;

const readBuffer = Buffer.allocUnsafeSlow(64 * 1024);

/** A pseudo-terminal. Both ends stay open for the whole job, so its steps share it. */
export class Pty {
  readonly path: string;
  readonly programFd: number;

  readonly #libc: Libc;
  readonly #ownFd: number;
  readonly #reader: ReadStream;
  readonly #onOutput: (bytes: Buffer) => void;
  readonly #unwritten = new KeyQueue();

  constructor(libc: Libc, size: TerminalSize, owner: Account | undefined, onOutput: (bytes: Buffer) => void) {
    const { O_RDWR, O_NOCTTY, O_NONBLOCK } = constants;
    const ownFd = libc.openTerminal(O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (ownFd < 0) throw new Error('the machine has no terminal to give');
    [this.#libc, this.#ownFd, this.#onOutput] = [libc, ownFd, onOutput];
    try {
      const name = Buffer.alloc(128);
      libc.unlockTerminal(ownFd);
      libc.nameTerminal(ownFd, name, name.length);
      this.path = name.toString('utf8', 0, name.indexOf(0));
      this.programFd = openSync(this.path, O_RDWR | O_NOCTTY);
    } catch (error) {
      closeSync(ownFd);
      throw error;
    }
    if (owner) fchownSync(this.programFd, owner.uid, -1);
    const modes = this.#modes();
    modes[INPUT_FLAGS] = (modes[INPUT_FLAGS] ?? 0) | IUTF8;
    libc.setTerminalModes(ownFd, 0, modes);
    this.resize(size);
    const onread = { buffer: readBuffer, callback: (length: number) => this.#take(length) };
    this.#reader = new ReadStream(ownFd, { onread } as SocketConstructorOpts).on('error', () => {}).resume();
  }

  /** What becomes of typed keys. Where it is raw, that is up to the program. */
  get echo(): 'shown' | 'hidden' | 'raw' {
    const flags = this.#modes()[LOCAL_FLAGS] ?? 0;
    return flags & ECHO ? 'shown' : flags & ICANON ? 'hidden' : 'raw';
  }

  resize({ cols, rows }: TerminalSize): void {
    this.#libc.ioctl(this.#ownFd, TIOCSWINSZ, 'void *', new Uint16Array([rows, cols, 0, 0]));
  }

  write(bytes: Uint8Array): void {
    const isRetrying = this.#unwritten.bytes.length > 0;
    this.#unwritten.add(bytes);
    if (!isRetrying) this.#writeSome();
  }

  setPaused(isPaused: boolean): void {
    if (isPaused) this.#reader.pause();
    else this.#reader.resume();
  }

  /** Passes on what a program that has exited has left. */
  drain(): void {
    try {
      for (
        let total = 0, length;
        total < MAX_DRAINED_BYTES && (length = readSync(this.#ownFd, readBuffer)) > 0;
        total += length
      )
        this.#take(length);
    } catch {
      // Empty.
    }
  }

  close(): void {
    this.#reader.destroy();
    closeSync(this.programFd);
  }

  #take(length: number): boolean {
    this.#onOutput(Buffer.from(readBuffer.subarray(0, length)));
    return true;
  }

  /** Node's own writing would hold up this process while the terminal is full. */
  #writeSome(): void {
    if (this.#reader.destroyed) return;
    try {
      this.#unwritten.take(writeSync(this.#ownFd, this.#unwritten.bytes));
    } catch (error) {
      if (errorCode(error) !== 'EAGAIN') this.#unwritten.take(Infinity);
    }
    if (this.#unwritten.bytes.length > 0) setTimeout(() => this.#writeSome(), WRITE_RETRY_MS);
  }

  #modes(): Uint32Array {
    const modes = new Uint32Array(TERMIOS_WORDS);
    this.#libc.getTerminalModes(this.#ownFd, modes);
    return modes;
  }
}

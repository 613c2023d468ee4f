/** Messages over a byte stream: the lengths of the JSON and of the bytes, as 32 bits each, then both. */
import { EventEmitter } from 'node:events';
import type { Readable, Writable } from 'node:stream';
import { isRecord } from '../protocol/messages.js';
import { noteBulk } from './bulk-garbage.js';

const HEADER_BYTES = 8;
/** Well over the largest job with the server's environment, and over a terminal's whole screen. */
const MAX_WIRE_BYTES = 16 * 1024 * 1024;
const COPIED_BYTES = 32 * 1024;
const NO_BYTES = Buffer.alloc(0);

/** A message past these ends the wire. */
export interface WireLimits {
  bytes: number;
  jsonBytes: number;
}

export class Wire<Received, Sent> extends EventEmitter<{ message: [Received, Buffer]; close: [] }> {
  readonly closed: Promise<void>;

  readonly #undelivered = new Set<() => void>();
  readonly #input: Readable;
  readonly #output: Writable;
  readonly #limits: WireLimits;
  #pieces: Buffer[] = [];
  #size = 0;
  #wanted = HEADER_BYTES;
  #unsent: Uint8Array[] = [];
  #onSent: ((error?: Error | null) => void)[] = [];

  constructor(input: Readable, output: Writable, limits: Partial<WireLimits> = {}) {
    super();
    this.#limits = { bytes: MAX_WIRE_BYTES, jsonBytes: MAX_WIRE_BYTES, ...limits };
    [this.#input, this.#output] = [input, output];
    // The end of the input says all that an error would.
    for (const stream of [input, output]) stream.on('error', () => {});
    input.on('data', this.#receive).once('end', this.destroy);
    this.closed = new Promise((resolve) => {
      const close = (): void => {
        output.destroy();
        this.emit('close');
        for (const done of [...this.#undelivered, resolve]) done();
      };
      if (input.closed) queueMicrotask(close);
      else input.once('close', close);
    });
  }

  /** What the peer has not taken yet. */
  get unsentBytes(): number {
    return this.#output.writableLength;
  }

  /** `onSent` is called once the system has the message, and it would survive this process. */
  send(message: Sent, bytes: Uint8Array = NO_BYTES, onSent?: (error?: Error | null) => void): void {
    const frame = Buffer.from(`\0\0\0\0\0\0\0\0${JSON.stringify(message)}`);
    frame.writeUInt32BE(frame.length - HEADER_BYTES);
    frame.writeUInt32BE(bytes.length, 4);
    // Messages of one turn share a system call, and wake the peer once.
    if (this.#unsent.length === 0) process.nextTick(this.flush);
    this.#unsent.push(frame);
    if (bytes.length > 0) this.#unsent.push(bytes);
    noteBulk(bytes.length);
    if (onSent) this.#onSent.push(onSent);
  }

  /** As `send`, but resolves once it has been sent or never will be. */
  deliver(message: Sent, bytes?: Uint8Array): Promise<void> {
    return new Promise((resolve) => {
      if (this.#input.destroyed) return resolve();
      const done = (): void => void (this.#undelivered.delete(done) && resolve());
      this.#undelivered.add(done);
      this.send(message, bytes, done);
    });
  }

  /** Sends what is left, and closes. */
  end(): void {
    this.flush();
    this.#output.end(() => this.#input.destroy());
  }

  readonly destroy = (): void => void this.#input.destroy();

  /** Leaves the stream to the caller. Nothing may have come after the last message. */
  release(): void {
    this.#input.off('data', this.#receive).off('end', this.destroy).pause();
  }

  readonly flush = (): void => {
    const [unsent, onSent] = [this.#unsent, this.#onSent];
    if (unsent.length === 0) return;
    [this.#unsent, this.#onSent] = [[], []];
    // Bulk is not copied.
    const last = (unsent.at(-1)?.length ?? 0) > COPIED_BYTES ? unsent.pop() : undefined;
    const joined = unsent.length === 1 ? unsent[0] : Buffer.concat(unsent);
    if (last) this.#output.write(joined);
    this.#output.write(
      last ?? joined,
      onSent.length > 0 ? (error) => onSent.forEach((tell) => tell(error)) : undefined,
    );
  };

  readonly #receive = (piece: Buffer): void => {
    noteBulk(piece.length);
    this.#pieces.push(piece);
    if ((this.#size += piece.length) < this.#wanted) return;
    let rest = this.#pieces.length === 1 ? piece : Buffer.concat(this.#pieces);
    for (this.#wanted = HEADER_BYTES; rest.length >= HEADER_BYTES && !this.#input.destroyed;) {
      const bytesStart = HEADER_BYTES + rest.readUInt32BE();
      const end = bytesStart + rest.readUInt32BE(4);
      if (end > this.#limits.bytes || bytesStart > this.#limits.jsonBytes) return this.destroy();
      if (rest.length < end) {
        this.#wanted = end;
        break;
      }
      const message = parse(rest.toString('utf8', HEADER_BYTES, bytesStart));
      if (!message) return this.destroy();
      try {
        this.emit(
          'message',
          message as Received,
          end > bytesStart ? rest.subarray(bytesStart, end) : NO_BYTES,
        );
      } catch (error) {
        // Still an uncaught error, but one that neither repeats this message nor holds up the next.
        queueMicrotask(() => {
          throw error;
        });
      }
      rest = rest.subarray(end);
    }
    [this.#pieces, this.#size] = [rest.length > 0 ? [rest] : [], rest.length];
  };
}

function parse(text: string): object | undefined {
  try {
    const message: unknown = JSON.parse(text);
    return isRecord(message) ? message : undefined;
  } catch {
    return undefined;
  }
}

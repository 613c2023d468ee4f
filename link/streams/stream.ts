import { Duplex } from 'node:stream';
import { errorMessage, SysadmError } from '../../protocol/errors.js';
import { toPlainLine } from '../../protocol/plain-text.js';
import { streamLimits, type StreamFrame } from '../../protocol/stream-frame.js';

const { frameBytes, windowBytes } = streamLimits;
/** A wider window is for as much as the link carries in this time, since a request may wait behind all of it. */
const WINDOW_SPAN_MS = 250;
/** Unread frames below this size are joined, so that they cost little more than their bytes. */
const SMALL_BYTES = 8 * 1024;

export type SendFrame = (frame: StreamFrame, onWritten?: () => void) => void;

/** Bytes both ways, each way with credit of its own. It fails as `unreachable` if it is cut short. */
export class Stream extends Duplex {
  readonly number: number;
  /** Set it for bulk, whose window may then widen up to this. */
  bulkWindowBytes: number = 0;

  readonly #send: SendFrame;
  readonly #isAllBulk: () => boolean;
  #sentBytes = 0;
  #maySendUpTo = 0;
  #writing: { rest: Buffer; done: () => void } | undefined;
  #isFrameQueued = false;

  #unread: Uint8Array[] = [];
  #unreadBytes = 0;
  #receivedBytes = 0;
  #grantedUpTo = 0;
  #windowBytes: number = windowBytes;
  #measured = { at: performance.now(), readBytes: 0 };
  #isCreditQueued = false;
  #isWanted = false;
  #hasPeerEnded = false;
  #isGoneThere = false;

  constructor(number: number, send: SendFrame, isAllBulk: () => boolean) {
    // With no read-ahead, credit follows the reader.
    super({ readableHighWaterMark: 0 });
    this.number = number;
    this.#send = send;
    this.#isAllBulk = isAllBulk;
  }

  receive(frame: StreamFrame): void {
    if (frame.kind === 'abort') return this.cut(toPlainLine(frame.reason, streamLimits.reasonBytes));
    if (frame.kind === 'credit') {
      this.#maySendUpTo = Math.max(this.#maySendUpTo, frame.upTo);
      return this.#sendNext();
    }
    if (frame.kind === 'end') this.#hasPeerEnded = true;
    else if (this.#hasPeerEnded || this.#receivedBytes + frame.bytes.length > this.#grantedUpTo)
      return void this.destroy(
        new SysadmError('bad-peer', 'More was sent on the stream than its credit allows.'),
      );
    else this.#keep(frame.bytes);
    this.#deliver();
  }

  /** The other end is gone. What had come whole can still be read. */
  cut(reason: string): void {
    this.#isGoneThere = true;
    if (!this.#isComplete) this.destroy(new SysadmError('unreachable', reason));
  }

  /** Lets the other end send. Call it once that end knows of the stream. */
  grantCredit(): void {
    const readBytes = this.#receivedBytes - this.#unreadBytes;
    if (readBytes - this.#measured.readBytes >= this.#windowBytes) this.#fitWindow(readBytes);
    const upTo = readBytes + this.#windowBytes;
    if (upTo - this.#grantedUpTo < this.#windowBytes / 2 || this.#isCreditQueued || this.#hasPeerEnded)
      return;
    if (this.destroyed) return;
    [this.#grantedUpTo, this.#isCreditQueued] = [upTo, true];
    this.#send({ stream: this.number, kind: 'credit', upTo }, () => {
      this.#isCreditQueued = false;
      this.grantCredit();
    });
  }

  override _read(): void {
    this.#isWanted = true;
    this.#deliver();
  }

  override _write(bytes: Buffer, _encoding: string, done: () => void): void {
    this.#writing = { rest: bytes, done };
    this.#sendNext();
  }

  override _final(done: () => void): void {
    this.#send({ stream: this.number, kind: 'end' });
    done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    if (!this.#isGoneThere && !this.#isComplete)
      this.#send({
        stream: this.number,
        kind: 'abort',
        reason: errorMessage(error ?? 'The stream was closed.'),
      });
    done(error);
  }

  get #isComplete(): boolean {
    return this.#hasPeerEnded && this.writableFinished;
  }

  #fitWindow(readBytes: number): void {
    const now = performance.now();
    const widest = this.#isAllBulk() ? this.bulkWindowBytes : 0;
    const carried = ((readBytes - this.#measured.readBytes) * WINDOW_SPAN_MS) / (now - this.#measured.at);
    this.#windowBytes = Math.floor(Math.max(windowBytes, Math.min(carried, 2 * this.#windowBytes, widest)));
    this.#measured = { at: now, readBytes };
  }

  #keep(bytes: Uint8Array): void {
    const last = this.#unread.at(-1);
    if (last && last.length < SMALL_BYTES)
      this.#unread[this.#unread.length - 1] = Buffer.concat([last, bytes]);
    else this.#unread.push(bytes);
    this.#unreadBytes += bytes.length;
    this.#receivedBytes += bytes.length;
  }

  #deliver(): void {
    if (!this.#isWanted || !(this.#unreadBytes > 0 || this.#hasPeerEnded)) return;
    const pieces = this.#unread;
    [this.#unread, this.#unreadBytes, this.#isWanted] = [[], 0, false];
    for (const piece of pieces.length > 0 ? pieces : [null]) this.push(piece);
    this.grantCredit();
  }

  /** One frame at a time waits in the channel, so that streams take turns. */
  #sendNext(): void {
    const writing = this.#writing;
    if (!writing || this.#isFrameQueued || this.destroyed) return;
    if (writing.rest.length === 0) {
      this.#writing = undefined;
      return writing.done();
    }
    const bytes = writing.rest.subarray(0, Math.min(frameBytes, this.#maySendUpTo - this.#sentBytes));
    if (bytes.length === 0) return;
    writing.rest = writing.rest.subarray(bytes.length);
    this.#sentBytes += bytes.length;
    this.#isFrameQueued = true;
    this.#send({ stream: this.number, kind: 'data', bytes }, () => {
      this.#isFrameQueued = false;
      this.#sendNext();
    });
  }
}

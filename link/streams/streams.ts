import { ApiError } from '../../protocol/errors.js';
import {
  readStreamFrame,
  streamLimits,
  writeStreamFrame,
  type StreamFrame,
} from '../../protocol/stream-frame.js';
import type { Channel } from '../channel.js';
import { Stream, type SendFrame } from './stream.js';

/** Of data, in the channel's queue. Far below what would keep requests and events waiting. */
const MAX_QUEUED_FRAMES = 4;

/** The numbered streams of one channel, at either end of it. A request opens one, and the client numbers it. */
export class Streams {
  readonly #channel: Channel;
  readonly #onWritten: (() => void) | undefined;
  readonly #open = new Map<number, Stream>();
  /** Numbers only rise, so a late frame of a closed stream cannot reach a new one. */
  #latestNumber = 0;
  /** At most one frame of each stream. */
  #turns: { frame: StreamFrame; onWritten?: () => void }[] = [];
  #queuedFrames = 0;
  #closeReason: string | undefined;

  /** `onWritten` is called whenever a frame has left the channel's queue. */
  constructor(channel: Channel, onWritten?: () => void) {
    this.#onWritten = onWritten;
    this.#channel = channel.once('close', (reason) => {
      this.#closeReason = reason;
      for (const stream of this.#open.values()) stream.cut(reason);
    });
  }

  open(number: number = this.#latestNumber + 1): Stream {
    if (number <= this.#latestNumber)
      throw new ApiError(409, "A stream's number must be above that of the one before.");
    if (this.#open.size >= streamLimits.streams)
      throw new ApiError(429, `A connection may have ${streamLimits.streams} streams open.`);
    this.#latestNumber = number;
    const stream = new Stream(number, this.#send, this.#isAllBulk);
    // Any peer can abort one, which must not end this process before its owner listens.
    stream
      .on('error', () => {})
      .once('close', () => {
        this.#open.delete(number);
        this.#turns = this.#turns.filter(({ frame }) => frame.stream !== number);
      });
    this.#open.set(number, stream);
    if (this.#closeReason !== undefined) stream.cut(this.#closeReason);
    return stream;
  }

  receive(message: Buffer): void {
    const frame = readStreamFrame(message);
    if (frame) this.#open.get(frame.stream)?.receive(frame);
    else this.#channel.close("A stream's frame is malformed.");
  }

  abortAll(reason: string): void {
    for (const stream of this.#open.values()) stream.destroy(new Error(reason));
  }

  /** Otherwise a key press would wait behind a wide window. */
  readonly #isAllBulk = (): boolean =>
    [...this.#open.values()].every(({ bulkWindowBytes }) => bulkWindowBytes > 0);

  readonly #send: SendFrame = (frame, onWritten) => {
    if (frame.kind !== 'data') return this.#write(frame, onWritten);
    this.#turns.push({ frame, onWritten });
    this.#takeTurns();
  };

  #takeTurns(): void {
    for (let turn; this.#queuedFrames < MAX_QUEUED_FRAMES && (turn = this.#turns.shift());) {
      const { frame, onWritten } = turn;
      this.#queuedFrames++;
      this.#write(frame, () => {
        this.#queuedFrames--;
        onWritten?.();
        this.#takeTurns();
      });
    }
  }

  #write(frame: StreamFrame, onWritten?: () => void): void {
    if (this.#closeReason !== undefined) return;
    this.#channel.send(Buffer.from(writeStreamFrame(frame).buffer), () => {
      onWritten?.();
      this.#onWritten?.();
    });
  }
}

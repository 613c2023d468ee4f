import type { Duplex } from 'node:stream';
import { Wire, type WireLimits } from '../../link/wire.js';
import type { EitherWay } from './messages.js';

export const MAX_BATCHED_TEXTS = 1000;
const MAX_BATCHED_LENGTH = 64 * 1024;
/** What keeping a message costs besides its text, so that tiny ones count too. */
const MESSAGE_OVERHEAD = 512;

/** How far one end may be ahead of the other on a connection. That one reports each half that it has passed on. */
export const windows = { toPeer: 256 * 1024, toServer: 1024 * 1024 };

export function costOf(data: string | Buffer): number {
  return data.length + MESSAGE_OVERHEAD;
}

/** A connection's messages, out of `texts` or `bytes`. Undefined if the lengths do not fit. */
export function messagesIn(message: EitherWay, bytes: Buffer): (string | Buffer)[] | undefined {
  if (message.type !== 'texts') return [bytes];
  const joined = bytes.toString();
  let end = 0;
  const texts = message.lengths.map((length) => joined.slice(end, (end += length)));
  return end === joined.length ? texts : undefined;
}

interface Batch {
  id: number;
  texts: string[];
  length: number;
  onSent: (() => void)[];
}

/** The socket between server and front. A connection's small messages travel together, and all keep their order. */
export class Pipe<Received, Sent> {
  readonly wire: Wire<Received, Sent | EitherWay>;
  #batch: Batch | undefined;

  constructor(socket: Duplex, limits: Partial<WireLimits>) {
    this.wire = new Wire(socket, socket, limits);
  }

  send(message: Sent | EitherWay, bytes?: Buffer, onSent?: () => void): void {
    this.#sendBatch();
    this.wire.send(message, bytes, onSent);
  }

  /** A message of a connection. */
  forward(id: number, data: string | Buffer, onSent?: () => void): void {
    if (typeof data !== 'string') return this.send({ type: 'bytes', id }, data, onSent);
    if (this.#batch?.id !== id) this.#sendBatch();
    if (!this.#batch) process.nextTick(this.#sendBatch);
    const batch = (this.#batch ??= { id, texts: [], length: 0, onSent: [] });
    if (onSent) batch.onSent.push(onSent);
    batch.length += data.length;
    if (batch.texts.push(data) >= MAX_BATCHED_TEXTS || batch.length > MAX_BATCHED_LENGTH) this.#sendBatch();
  }

  end(): void {
    this.#sendBatch();
    this.wire.end();
  }

  readonly #sendBatch = (): void => {
    if (!this.#batch) return;
    const { id, texts, onSent } = this.#batch;
    this.#batch = undefined;
    this.wire.send(
      { type: 'texts', id, lengths: texts.map(({ length }) => length) },
      Buffer.from(texts.join('')),
      onSent.length > 0 ? () => onSent.forEach((tell) => tell()) : undefined,
    );
  };
}

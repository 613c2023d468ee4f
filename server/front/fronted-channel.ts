import { EventEmitter } from 'node:events';
import type { Channel, ChannelEvents } from '../../link/channel.js';
import type { ToFront } from './messages.js';
import { costOf, windows, type Pipe } from './pipe.js';

interface Queued {
  /** The cost of all that was sent up to its end. */
  end: number;
  size: number;
  onWritten: (() => void) | undefined;
}

/** A connection that the front holds, as the server sees it. */
export class FrontedChannel extends EventEmitter<ChannelEvents> implements Channel {
  queuedBytes = 0;

  readonly #id: number;
  readonly #pipe: Pipe<unknown, ToFront>;
  readonly #queue: Queued[] = [];
  #pipedCount = 0;
  #sent = 0;
  #takenThere = 0;
  #unreported = 0;
  #isReportPlanned = false;
  #isPaused = false;
  #isClosed = false;
  #hasLoggedIn = false;

  constructor(id: number, pipe: Pipe<unknown, ToFront>) {
    super();
    this.#id = id;
    this.#pipe = pipe;
  }

  send(data: string | Buffer, onWritten?: () => void): void {
    if (this.#isClosed) return;
    this.queuedBytes += data.length;
    this.#queue.push({ end: (this.#sent += costOf(data)), size: data.length, onWritten });
    this.#pipe.forward(this.#id, data, this.#onPiped);
  }

  /** The front stops reading when it hears of nothing being taken. */
  setPaused(isPaused: boolean): void {
    this.#isPaused = isPaused;
    this.#planReport();
  }

  close(reason: string): void {
    if (!this.#isClosed) this.#pipe.send({ type: 'close', id: this.#id, reason });
    this.noteClosed(reason);
  }

  noteLogin(): void {
    if (!this.#hasLoggedIn) this.#pipe.send({ type: 'logged-in', id: this.#id });
    this.#hasLoggedIn = true;
  }

  receive(data: string | Buffer): void {
    if (this.#isClosed) return;
    this.#unreported += costOf(data);
    // A few bytes would otherwise keep all that was read with them.
    this.emit('message', this.#hasLoggedIn || typeof data === 'string' ? data : Buffer.from(data));
    this.#planReport();
  }

  noteTaken(cost: number): void {
    this.#takenThere += cost;
    this.#release();
  }

  noteClosed(reason: string): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.emit('close', reason);
  }

  readonly #onPiped = (): void => {
    this.#pipedCount++;
    this.#release();
  };

  /** Within the window a message counts as written, so that a reply does not need a receipt of its own. */
  #release(): void {
    for (let next; this.#pipedCount > 0 && (next = this.#queue[0]); this.#pipedCount--) {
      if (next.end - this.#takenThere > windows.toPeer) return;
      this.#queue.shift();
      this.queuedBytes -= next.size;
      next.onWritten?.();
    }
  }

  #planReport(): void {
    if (this.#isReportPlanned || this.#unreported <= (this.#hasLoggedIn ? windows.toServer / 2 : 0)) return;
    this.#isReportPlanned = true;
    // After the session has looked at what came, and in one write with its replies.
    queueMicrotask(() => process.nextTick(this.#report));
  }

  readonly #report = (): void => {
    this.#isReportPlanned = false;
    if (this.#isPaused || this.#isClosed) return;
    this.#pipe.send({ type: 'taken', id: this.#id, cost: this.#unreported });
    this.#unreported = 0;
  };
}

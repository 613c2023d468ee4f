import type { Message } from '../../protocol/messages.js';
import { maySee, type Login } from '../auth/logins.js';
import type { Feed, Send } from '../outbox.js';
import type { Dispatcher, JobObserver } from './dispatcher.js';
import type { JobRecord } from './job-record.js';

/** Past this, jobs that history has forgotten are dropped from the queue. */
const TIDY_ABOVE = 20_000;
/** A new job nearly always changes again at once, and is then told of once. */
const PENDING_PAUSE_MS = 20;

/**
 * What one subscriber has still to be told. It holds job numbers, not messages, so a subscriber that stops
 * reading costs little and catches up later.
 */
export class JobFeed implements Feed, JobObserver {
  readonly #dispatcher: Dispatcher;
  readonly #wake: () => void;
  readonly #describe: (record: JobRecord, hasJustStarted: boolean, login: Login) => Message[];
  /** In the order of their latest change, each with whether it has started since it was last told of. */
  readonly #due = new Map<number, boolean>();
  /** The latest change is nearly always sent at once, and then need not be read back from disk. */
  #latest: JobRecord | undefined;
  #tidyAbove = TIDY_ABOVE;
  #pause: NodeJS.Timeout | undefined;

  constructor(
    dispatcher: Dispatcher,
    wake: () => void,
    numbers: number[],
    describe: (record: JobRecord, hasJustStarted: boolean, login: Login) => Message[],
  ) {
    this.#dispatcher = dispatcher;
    this.#wake = wake;
    this.#describe = describe;
    for (const number of numbers) this.#due.set(number, false);
    dispatcher.observers.add(this);
  }

  changed(record: JobRecord, isStart: boolean): void {
    const { number, state } = record.status;
    const hasJustStarted = this.#due.get(number) || isStart;
    if (state !== 'pending') this.#endPause();
    else if (this.#due.size === 0) this.#pause ??= setTimeout(this.#endPause, PENDING_PAUSE_MS);
    this.#due.delete(number);
    this.#due.set(number, hasJustStarted);
    this.#latest = record;
    if (this.#due.size <= this.#tidyAbove) return;
    for (const due of this.#due.keys()) if (!this.#dispatcher.history.has(due)) this.#due.delete(due);
    this.#tidyAbove = this.#due.size + TIDY_ABOVE;
  }

  sendNext(send: Send, login: Login): boolean {
    if (this.#pause) return false;
    for (const [number, hasJustStarted] of this.#due) {
      this.#due.delete(number);
      const record =
        this.#latest?.status.number === number ? this.#latest : this.#dispatcher.history.get(number);
      if (record && maySee(login, record))
        for (const message of this.#describe(record, hasJustStarted, login)) send(JSON.stringify(message));
      return true;
    }
    return false;
  }

  stop(): void {
    this.#dispatcher.observers.delete(this);
    clearTimeout(this.#pause);
  }

  readonly #endPause = (): void => {
    this.#pause = void clearTimeout(this.#pause);
    this.#wake();
  };
}

import type { Channel } from '../link/channel.js';
import { errorMessage } from '../protocol/errors.js';
import type { Login } from './auth/logins.js';

/** With this much unsent, a connection is sent nothing more, and none of its requests is taken, until it reads. */
export const MAX_QUEUED_BYTES = 1024 * 1024;

export type Send = (data: string | Buffer, onWritten?: () => void) => void;

/** A source of messages that nobody asks for one by one: events, or output. */
export interface Feed {
  /** Sends a little of what is due, and says whether more may be. */
  sendNext(send: Send, login: Login): boolean;
  stop(): void;
  /** It counts for the whole connection, so it is stopped but kept when the login changes. */
  readonly outlastsLogin?: true;
}

/** The feeds of one connection. They take turns, and make messages only when there is room for them. */
export class Outbox {
  readonly #channel: Channel;
  readonly #login: () => Login | undefined;
  readonly #onWritten: () => void;
  readonly #feeds = new Map<string, Feed>();
  #isPumpPlanned = false;

  constructor(channel: Channel, login: () => Login | undefined, onWritten: () => void) {
    this.#channel = channel;
    this.#login = login;
    this.#onWritten = onWritten;
  }

  /** The feed of this name, made now if there is none. A feed calls `wake` when something falls due. */
  feed<Kind extends Feed>(name: string, make: (wake: () => void) => Kind): Kind {
    const feed = (this.#feeds.get(name) as Kind | undefined) ?? make(() => this.wake());
    this.#feeds.set(name, feed);
    this.wake();
    return feed;
  }

  stop(name: string): void {
    this.#feeds.get(name)?.stop();
    this.#feeds.delete(name);
  }

  stopAll(): void {
    for (const [name, feed] of this.#feeds) {
      feed.stop();
      if (!feed.outlastsLogin) this.#feeds.delete(name);
    }
  }

  wake(): void {
    if (this.#isPumpPlanned || this.#feeds.size === 0) return;
    this.#isPumpPlanned = true;
    setImmediate(() => {
      this.#isPumpPlanned = false;
      try {
        this.#pump();
      } catch (error) {
        this.#channel.close(`The server could not read its records: ${errorMessage(error)}`);
      }
    });
  }

  #pump(): void {
    const login = this.#login();
    if (!login) return this.stopAll();
    for (let isMoreDue = true; isMoreDue && this.#channel.queuedBytes < MAX_QUEUED_BYTES;) {
      isMoreDue = false;
      for (const feed of this.#feeds.values()) isMoreDue = feed.sendNext(this.#send, login) || isMoreDue;
    }
  }

  readonly #send: Send = (data, onWritten) =>
    this.#channel.send(data, () => {
      onWritten?.();
      this.#onWritten();
    });
}

/** The front's end of the pipe: the server's reception, as the network sees it from there. */
import { createPublicKey } from 'node:crypto';
import type { Channel } from '../../link/channel.js';
import { MAX_MESSAGE_BYTES } from '../../link/serving/message-limits.js';
import { ApiError } from '../../protocol/errors.js';
import type { Arrival, LinkWish, Reception, RestLane, SealLink } from '../network/reception.js';
import type { FromFront, ToFront } from './messages.js';
import { costOf, messagesIn, windows, type Pipe } from './pipe.js';

const MAX_REASON_LENGTH = 500;

type AboutOne = Extract<ToFront, { id: number }>;
type Listener = (message: AboutOne, bytes: Buffer) => void;

function errorOf(message: AboutOne): ApiError {
  if (message.type === 'refusal') return new ApiError(message.status, message.detail);
  return new ApiError(503, message.type === 'close' ? message.reason : 'The server did not answer.');
}

/** One too large is cut to a size that the server still refuses, but that does not end the pipe. */
function fitting(data: string | Buffer): string | Buffer {
  if (data.length <= MAX_MESSAGE_BYTES) return data;
  return typeof data === 'string'
    ? data.slice(0, MAX_MESSAGE_BYTES + 1)
    : data.subarray(0, MAX_MESSAGE_BYTES + 1);
}

export class ServerLink implements Reception {
  readonly #pipe: Pipe<ToFront, FromFront>;
  readonly #listeners = new Map<number, Listener>();
  #latestId = 0;

  constructor(pipe: Pipe<ToFront, FromFront>) {
    this.#pipe = pipe;
    pipe.wire.on('message', (message, bytes) => {
      if ('id' in message) this.#listeners.get(message.id)?.(message, bytes);
    });
  }

  serveSocket(arrival: Arrival, channel: Channel, onLogin: () => void): void {
    const id = ++this.#latestId;
    this.#pipe.send({ type: 'socket', id, arrival });
    this.#join(id, channel, onLogin);
  }

  serveRest(arrival: Arrival, onLogin: () => void): RestLane {
    const id = ++this.#latestId;
    let onAnswer: Listener | undefined;
    let closing: AboutOne | undefined;
    const listen: Listener = (message, bytes) => {
      if (message.type === 'logged-in') return onLogin();
      if (message.type === 'close') closing = message;
      onAnswer?.(message, bytes);
    };
    const ask = (question: FromFront, bytes?: Buffer): Promise<[AboutOne, Buffer?]> =>
      new Promise((resolve) => {
        if (closing) return resolve([closing]);
        onAnswer = (...answer) => resolve(answer);
        this.#pipe.send(question, bytes);
      });
    this.#listeners.set(id, listen);
    this.#pipe.send({ type: 'rest', id, arrival });
    return {
      async answer(head, readBody) {
        let [answer, bytes] = await ask({ type: 'request', id, head });
        if (answer.type === 'want-body') {
          const body = await readBody(answer.isLoggedIn).catch(async (error: unknown) => {
            await ask({ type: 'body', id, isWhole: false });
            throw error;
          });
          [answer, bytes] = await ask({ type: 'body', id, isWhole: true }, Buffer.from(body));
        }
        if (answer.type !== 'reply') throw errorOf(answer);
        return JSON.parse(String(bytes)) as unknown;
      },
      close: () => {
        listen({ type: 'close', id, reason: 'The connection has closed.' }, Buffer.alloc(0));
        this.#close(id, '');
      },
    };
  }

  serveLink(wish: LinkWish, seal: SealLink, onLogin: () => void): Promise<void> {
    const id = ++this.#latestId;
    this.#pipe.send({ type: 'link', id, ...wish });
    return new Promise((resolve, reject) => {
      this.#listeners.set(id, (answer) => {
        try {
          if (answer.type !== 'seal') throw errorOf(answer);
          resolve(this.#join(id, seal(createPublicKey(answer.clientKey), answer.challenge), onLogin));
        } catch (error) {
          this.#close(id, '');
          reject(error as Error);
        }
      });
    });
  }

  warn(text: string): void {
    this.#pipe.send({ type: 'warning', text: text.slice(0, 1000) });
  }

  #close(id: number, reason: string): void {
    if (this.#listeners.delete(id))
      this.#pipe.send({ type: 'close', id, reason: reason.slice(0, MAX_REASON_LENGTH) });
  }

  #join(id: number, channel: Channel, onLogin: () => void): void {
    // A stranger waits after each message: it may be a login, and what follows must then not count as a stranger's.
    let [window, untaken, unreported, isPaused] = [0, 0, 0, false];
    const updatePause = (): void => {
      if (untaken > window !== isPaused) channel.setPaused?.((isPaused = !isPaused));
    };
    const noteWritten = (cost: number): void => {
      if ((unreported += cost) < windows.toPeer / 2) return;
      this.#pipe.send({ type: 'taken', id, cost: unreported });
      unreported = 0;
    };
    channel.on('message', (whole) => {
      const data = fitting(whole);
      this.#pipe.forward(id, data);
      untaken += costOf(data);
      updatePause();
    });
    channel.once('close', (reason) => this.#close(id, reason));
    this.#listeners.set(id, (message, bytes) => {
      if (message.type === 'close') return channel.close(message.reason);
      if (message.type === 'taken') untaken -= message.cost;
      else if (message.type === 'logged-in') {
        window = windows.toServer;
        onLogin();
      } else if (message.type === 'texts' || message.type === 'bytes')
        for (const data of messagesIn(message, bytes) ?? [])
          channel.send(data, () => noteWritten(costOf(data)));
      updatePause();
    });
  }
}

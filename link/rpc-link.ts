import { EventEmitter } from 'node:events';
import { ApiError, SysadmError } from '../protocol/errors.js';
import {
  errorTo,
  parseMessage,
  readError,
  readEvent,
  responseTo,
  type Message,
} from '../protocol/messages.js';
import { isStreamFrame } from '../protocol/stream-frame.js';
import type { Channel } from './channel.js';
import { Streams } from './streams/streams.js';

/** A peer that owes a reply and sends nothing at all for this long is taken for dead. */
export const SILENCE_LIMIT_MS = 12_000;
const MAX_WAITING_REQUESTS = 10_000;

interface Waiting {
  resolve(args: unknown): void;
  reject(error: Error): void;
}

interface RpcLinkOptions {
  silenceLimitMs?: number;
  /** Answers the peer's own requests, as a bridge makes them. Undefined means "not served". */
  answer?: (request: Message) => unknown;
}

/** The asking side of a channel: matches replies to requests, in either dialect, and notices a dead peer. */
export class RpcLink extends EventEmitter<{ event: [topic: string, args: unknown]; frame: [frame: Buffer] }> {
  readonly streams: Streams;
  /** Resolves with the reason once the channel has ended. */
  readonly closed: Promise<string>;

  readonly #channel: Channel;
  readonly #waiting = new Map<string, Waiting>();
  readonly #silenceLimitMs: number;
  readonly #serve: RpcLinkOptions['answer'];
  #silenceTimer: NodeJS.Timeout | undefined;
  #heardCount = 0;
  #heardBytes: number | undefined;
  #nextId = 1;
  #closeReason: string | undefined;

  constructor(channel: Channel, { silenceLimitMs = SILENCE_LIMIT_MS, answer }: RpcLinkOptions = {}) {
    super();
    this.streams = new Streams(channel);
    this.#serve = answer;
    this.#channel = channel;
    this.#silenceLimitMs = silenceLimitMs;
    this.#heardBytes = channel.receivedBytes;
    channel.on('message', (data) => this.#receive(data));
    this.closed = new Promise((resolve) => {
      channel.once('close', (reason) => {
        this.#closeReason = reason;
        clearTimeout(this.#silenceTimer);
        for (const waiting of this.#waiting.values()) waiting.reject(new SysadmError('unreachable', reason));
        this.#waiting.clear();
        resolve(reason);
      });
    });
  }

  get isOpen(): boolean {
    return this.#closeReason === undefined;
  }

  /** Rejects with an `ApiError` if refused, or as `unreachable` if the link ends first. */
  request(namespace: string, name: string, args: unknown = {}): Promise<unknown> {
    return new Promise((resolve, reject) => {
      if (this.#closeReason !== undefined) throw new SysadmError('unreachable', this.#closeReason);
      if (this.#waiting.size >= MAX_WAITING_REQUESTS) {
        throw new ApiError(429, `${MAX_WAITING_REQUESTS} requests are already waiting for a reply.`);
      }
      const id = `r${this.#nextId++}`;
      this.#channel.send(JSON.stringify({ namespace, name, id, args }));
      this.#waiting.set(id, { resolve, reject });
      this.#silenceTimer ??= setTimeout(() => this.#judgeSilence(), this.#silenceLimitMs);
    });
  }

  /** For a request that has no reply, such as `auth_clear`. */
  notify(namespace: string, name: string, args: unknown = {}): void {
    if (this.isOpen) this.#channel.send(JSON.stringify({ namespace, name, id: '', args }));
  }

  close(reason: string = 'The connection was closed.'): void {
    this.#channel.close(reason);
  }

  #judgeSilence(): void {
    // If this process was the one that stood still, the reply is waiting to be read.
    const heardBefore = this.#heardCount;
    setImmediate(() => {
      if (this.#heardCount !== heardBefore) return;
      if (this.#channel.receivedBytes === this.#heardBytes) this.close('The other end stopped answering.');
      else this.#noteLife();
    });
  }

  #noteLife(): void {
    this.#heardCount++;
    this.#heardBytes = this.#channel.receivedBytes;
    if (this.isOpen) this.#silenceTimer?.refresh();
  }

  #receive(data: string | Buffer): void {
    this.#noteLife();
    if (isStreamFrame(data)) return this.streams.receive(data as Buffer);
    if (typeof data !== 'string') return void this.emit('frame', data);
    let message: Message;
    try {
      message = parseMessage(data);
    } catch {
      return this.close('The other end sent something that is not a SysAdm message.');
    }
    const event = readEvent(message);
    if (event) this.emit('event', event.topic, event.args);
    else if (message.name === 'response' || message.name === 'error') this.#settle(message);
    else this.#answer(message);
  }

  #settle(reply: Message): void {
    const waiting = this.#waiting.get(String(reply.id));
    if (!waiting) return;
    this.#waiting.delete(String(reply.id));
    if (this.#waiting.size === 0) {
      clearTimeout(this.#silenceTimer);
      this.#silenceTimer = undefined;
    }
    if (reply.name === 'error') waiting.reject(readError(reply.args));
    else waiting.resolve(reply.args);
  }

  #answer(request: Message): void {
    // A peer that asks without reading would otherwise grow the queue for ever.
    if (this.#channel.queuedBytes > 16 * 1024 * 1024) return this.close('The other end stopped reading.');
    const args = this.#serve?.(request);
    const reply =
      args === undefined
        ? errorTo(request, new ApiError(404, 'Not served here.'))
        : responseTo(request, args);
    this.#channel.send(JSON.stringify(reply));
  }
}

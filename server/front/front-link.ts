/** The server's end of the pipe to one front, which may have been subverted by the time that it has said "listening". */
import { randomUUID } from 'node:crypto';
import { EventEmitter } from 'node:events';
import type { Duplex } from 'node:stream';
import { publicKeyPem } from '../../link/public-key.js';
import { ApiError } from '../../protocol/errors.js';
import { toPlainLine } from '../../protocol/plain-text.js';
import type { Arrival, LinkWish, Reception, SealLink } from '../network/reception.js';
import { FrontedChannel } from './fronted-channel.js';
import { FrontedRest } from './fronted-rest.js';
import { fromFrontSchema, refusalFor, type FromFront, type Listening, type ToFront } from './messages.js';
import { messagesIn, Pipe } from './pipe.js';

/** The head of a REST request is the largest: 16 KiB, however much of it must be escaped. */
const MAX_JSON_BYTES = 128 * 1024;
/** With this much unread by the front, it is not heard until it has caught up. */
const MAX_UNSENT_BYTES = 16 * 1024 * 1024;
const PING_EVERY_MS = 10_000;
const MAX_UNANSWERED_TURNS = 4;
const MAX_WARNINGS_A_MINUTE = 100;

/** How many may be open at once. */
export type Places = () => { direct: number; links: number };

interface Events {
  listening: [Listening];
  /** It could not start. */
  failed: [message: string];
  /** It has done what no front of ours does, and is heard no more. */
  misbehaved: [how: string];
}

export class FrontLink extends EventEmitter<Events> {
  readonly pipe: Pipe<unknown, ToFront>;

  readonly #reception: Reception;
  readonly #places: Places;
  readonly #open = new Map<number, FrontedChannel | FrontedRest>();
  readonly #links = new Set<number>();
  #ping: { nonce: string; turns: number } | undefined;
  #ports: number[] | undefined;
  /** Numbers only rise, so that nothing meant for a closed connection reaches a new one. */
  #latestId = 0;
  #warnings = { since: -Infinity, count: 0 };

  constructor(socket: Duplex, reception: Reception, places: Places) {
    super();
    this.#reception = reception;
    this.#places = places;
    this.pipe = new Pipe(socket, { jsonBytes: MAX_JSON_BYTES });
    const { wire } = this.pipe;
    wire.on('message', (given, bytes) => {
      const message = fromFrontSchema.safeParse(given).data;
      if (!message) return this.#giveUp('sent a malformed message');
      if (!this.#take(message, bytes)) return this.#giveUp(`sent "${message.type}" out of turn`);
      if (wire.unsentBytes > MAX_UNSENT_BYTES && !socket.isPaused())
        socket.pause().once('drain', () => socket.resume());
    });
    const pinger = setInterval(() => this.#ports && this.#checkLife(), PING_EVERY_MS).unref();
    wire.once('close', () => {
      clearInterval(pinger);
      for (const id of this.#open.keys()) this.#noteClosed(id, 'The front has ended.');
    });
  }

  #giveUp(offence: string): void {
    this.pipe.wire.destroy();
    this.emit('misbehaved', offence);
  }

  /** Counted in turns, since this process may be the one that stood still. The nonce shows that it reads. */
  #checkLife(): void {
    if (!this.#ping) {
      this.#ping = { nonce: randomUUID(), turns: 0 };
      this.pipe.send({ type: 'ping', nonce: this.#ping.nonce });
    } else if (++this.#ping.turns >= MAX_UNANSWERED_TURNS) this.#giveUp('stopped answering');
  }

  /** False if it is not due. What comes for a connection that has closed may have crossed with that news. */
  #take(message: FromFront, bytes: Buffer): boolean {
    if (message.type === 'warning') return this.#warn(message.text);
    if (message.type === 'pong') {
      const isDue = message.nonce === this.#ping?.nonce;
      this.#ping = undefined;
      return isDue;
    }
    if (message.type === 'listening' || message.type === 'failed') return this.#takeStart(message);
    if (message.type === 'socket' || message.type === 'rest' || message.type === 'link')
      return this.#takeOpening(message);
    const open = this.#open.get(message.id);
    if (!open) return message.id <= this.#latestId;
    if (message.type === 'close') this.#noteClosed(message.id, message.reason);
    else if (message.type === 'request') return open instanceof FrontedRest && open.takeRequest(message.head);
    else if (message.type === 'body')
      return open instanceof FrontedRest && open.takeBody(message.isWhole ? bytes.toString() : undefined);
    else if (open instanceof FrontedRest) return false;
    else if (message.type === 'taken') open.noteTaken(message.cost);
    else {
      const messages = messagesIn(message, bytes);
      messages?.forEach((data) => open.receive(data));
      return messages !== undefined;
    }
    return true;
  }

  #takeStart(message: Extract<FromFront, { type: 'listening' | 'failed' }>): boolean {
    if (this.#ports) return false;
    this.#ports = message.type === 'listening' ? message.addresses.map(({ port }) => port) : [];
    if (message.type === 'listening') this.emit('listening', message);
    else this.emit('failed', message.message);
    return true;
  }

  #takeOpening(message: Extract<FromFront, { type: 'socket' | 'rest' | 'link' }>): boolean {
    const { id } = message;
    if (!this.#ports || id <= this.#latestId) return false;
    // Otherwise it could name any local account's connection to anything, and log in as that account.
    if (message.type !== 'link' && !this.#ports.includes(message.arrival.own.port)) return false;
    this.#latestId = id;
    const { direct, links } = this.#places();
    if (message.type === 'link' ? this.#links.size >= links : this.#open.size - this.#links.size >= direct)
      this.pipe.send({ type: 'close', id, reason: 'All connections are in use.' });
    else if (message.type === 'link') this.#openLink(id, message);
    else if (message.type === 'rest') this.#openRest(id, message.arrival);
    else {
      const channel = this.#channelFor(id);
      this.#reception.serveSocket(message.arrival, channel, () => channel.noteLogin());
    }
    return true;
  }

  #channelFor(id: number): FrontedChannel {
    const channel = new FrontedChannel(id, this.pipe).once('close', () => this.#open.delete(id));
    this.#open.set(id, channel);
    return channel;
  }

  #openRest(id: number, arrival: Arrival): void {
    const lane = this.#reception.serveRest(arrival, () => this.pipe.send({ type: 'logged-in', id }));
    this.#open.set(id, new FrontedRest(id, this.pipe, lane));
  }

  #openLink(id: number, wish: LinkWish): void {
    const channel = this.#channelFor(id).once('close', () => this.#links.delete(id));
    this.#links.add(id);
    const seal: SealLink = (clientKey, challenge) => {
      if (!this.#open.has(id)) throw new ApiError(400, 'The link has closed.');
      this.pipe.send({ type: 'seal', id, clientKey: publicKeyPem(clientKey), challenge });
      return channel;
    };
    this.#reception
      .serveLink(wish, seal, () => channel.noteLogin())
      .catch((error: unknown) => {
        this.pipe.send(refusalFor(id, error));
        channel.noteClosed('It was refused.');
      });
  }

  #noteClosed(id: number, reason: string): void {
    this.#open.get(id)?.noteClosed(reason);
    this.#open.delete(id);
  }

  #warn(text: string): true {
    if (performance.now() - this.#warnings.since > 60_000)
      this.#warnings = { since: performance.now(), count: 0 };
    if (this.#warnings.count++ < MAX_WARNINGS_A_MINUTE) this.#reception.warn(toPlainLine(text, 1000));
    return true;
  }
}

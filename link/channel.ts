import { randomInt } from 'node:crypto';
import { EventEmitter } from 'node:events';
import type { Socket } from 'node:net';
import type { WebSocket } from 'ws';
import { noteBulk } from './bulk-garbage.js';

export interface ChannelEvents {
  message: [data: string | Buffer];
  /** Comes once. */
  close: [reason: string];
}

/** An ordered, private stream of messages to one peer: a WebSocket, or a sealed link through a bridge. */
export interface Channel extends EventEmitter<ChannelEvents> {
  /** Text is a JSON message; bytes are a frame. `onWritten` is called once it has left the queue. */
  send(data: string | Buffer, onWritten?: () => void): void;
  readonly queuedBytes: number;
  /** Rises while a large message is still arriving, where the channel can tell. */
  readonly receivedBytes?: number;
  /** Makes the peer wait, where the channel can. Messages already read still arrive. */
  setPaused?(isPaused: boolean): void;
  /** Ends the channel at once. */
  close(reason: string): void;
}

let isSendingBytes = false;

/**
 * A mask keeps a web page's bytes from fooling a proxy, which cannot see into our pinned TLS. Applying it is half the
 * cost of a transfer, and `ws` skips one of zeros. Text keeps a real one, since the original server gets only that.
 */
export function generateMask(mask: Buffer): void {
  mask.writeUInt32BE(isSendingBytes ? 0 : randomInt(1, 2 ** 32));
}

export class WebSocketChannel extends EventEmitter<ChannelEvents> implements Channel {
  readonly #socket: WebSocket;
  readonly #transport: Socket;
  readonly #hangUp: (reason: string) => void;
  #isClosed = false;
  #isCorked = false;

  constructor(
    socket: WebSocket,
    transport: Socket,
    hangUp: (reason: string) => void = () => socket.terminate(),
  ) {
    super();
    this.#socket = socket;
    this.#transport = transport;
    this.#hangUp = hangUp;
    socket.on('message', (data: Buffer, isBinary) => {
      if (isBinary) noteBulk(data.length);
      if (!this.#isClosed) this.emit('message', isBinary ? data : data.toString());
    });
    socket.on('error', (error) => this.close(error.message));
    socket.on('close', (_code, reason) => this.close(reason.toString() || 'The connection was closed.'));
  }

  get queuedBytes(): number {
    return this.#socket.bufferedAmount;
  }

  get receivedBytes(): number {
    return this.#transport.bytesRead;
  }

  send(data: string | Buffer, onWritten?: () => void): void {
    // Messages of one turn share a TLS record and a system call.
    if (!this.#isCorked) {
      this.#isCorked = true;
      this.#transport.cork();
      process.nextTick(this.#uncork);
    }
    isSendingBytes = typeof data !== 'string';
    this.#socket.send(data, onWritten);
    if (isSendingBytes) noteBulk(data.length);
    isSendingBytes = false;
  }

  setPaused(isPaused: boolean): void {
    if (isPaused) this.#socket.pause();
    else this.#socket.resume();
  }

  close(reason: string): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.#uncork();
    this.#hangUp(reason);
    this.emit('close', reason);
  }

  readonly #uncork = (): void => {
    if (this.#isCorked) this.#transport.uncork();
    this.#isCorked = false;
  };
}

import { EventEmitter } from 'node:events';
import type { Channel, ChannelEvents } from '../channel.js';
import { isJsonText, MAX_CLEAR_LENGTH } from './frame.js';
import { FrameCipher, LINK_ID_BYTES, type LinkKeys } from './sealing.js';

/** The first sealed byte says what the rest is. */
const kinds = { text: 0, binary: 1, close: 2 };
const MAX_ENDED_LINKS = 64;
/** Far below where AES-GCM wears out. The client then makes a new link and carries on. */
const MAX_BYTES_PER_LINK = 2 ** 36;
const TAMPERED =
  'A frame through the bridge was changed, lost, repeated or not sealed, so the link was ended.';

/** Text is sent as it is; pieces are one sealed frame. */
export type SendBody = (body: string | Buffer[], onWritten?: () => void) => void;

class SealedChannel extends EventEmitter<ChannelEvents> implements Channel {
  queuedBytes = 0;

  readonly #sending: FrameCipher;
  readonly #receiving: FrameCipher;
  readonly #sendBody: SendBody;
  #sentBytes = 0;
  #isClosed = false;

  constructor(sending: FrameCipher, receiving: FrameCipher, sendBody: SendBody) {
    super();
    this.#sending = sending;
    this.#receiving = receiving;
    this.#sendBody = sendBody;
  }

  send(data: string | Buffer, onWritten?: () => void): void {
    if (this.#isClosed) return;
    const bytes = typeof data === 'string' ? Buffer.from(data) : data;
    this.queuedBytes += bytes.length;
    this.#sendSealed(typeof data === 'string' ? kinds.text : kinds.binary, bytes, () => {
      this.queuedBytes -= bytes.length;
      onWritten?.();
    });
    if ((this.#sentBytes += bytes.length) > MAX_BYTES_PER_LINK) this.close('The link needs new keys.');
  }

  close(reason: string): void {
    if (!this.#isClosed) this.#sendSealed(kinds.close, Buffer.from(reason));
    this.#end(reason);
  }

  receive(frame: Buffer): void {
    let plain: Buffer;
    try {
      plain = this.#receiving.open(frame);
    } catch {
      return this.close(TAMPERED);
    }
    if (plain[0] === kinds.text) this.emit('message', plain.toString('utf8', 1));
    else if (plain[0] === kinds.binary) this.emit('message', plain.subarray(1));
    else this.#end(plain.toString('utf8', 1, 500));
  }

  #sendSealed(kind: number, bytes: Buffer, onWritten?: () => void): void {
    this.#sendBody(this.#sending.seal(Buffer.of(kind), bytes), onWritten);
  }

  #end(reason: string): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.emit('close', reason);
  }
}

/** The other end of a bridge, as announced. Nothing in the clear is trusted; any number of sealed links may be open. */
export class Peer extends EventEmitter<{ clearText: [text: string]; gone: [reason: string] }> {
  readonly id: string;
  readonly #sendBody: SendBody;
  readonly #links = new Map<string, SealedChannel>();
  /** Frames of a link just ended may still be under way. */
  readonly #endedLinks: string[] = [];
  #goneReason: string | undefined;

  constructor(id: string, sendBody: SendBody) {
    super();
    this.id = id;
    this.#sendBody = (body, onWritten) => this.#goneReason === undefined && sendBody(body, onWritten);
  }

  get isGone(): boolean {
    return this.#goneReason !== undefined;
  }

  sendClearText(text: string): void {
    this.#sendBody(text);
  }

  openLink({ linkId, toServer, toClient }: LinkKeys, side: 'client' | 'server'): Channel {
    const id = linkId.toString('hex');
    const [up, down] = [new FrameCipher(toServer, linkId), new FrameCipher(toClient, linkId)];
    const channel = new SealedChannel(
      side === 'client' ? up : down,
      side === 'client' ? down : up,
      this.#sendBody,
    );
    channel.once('close', () => {
      this.#links.delete(id);
      if (this.#endedLinks.push(id) > MAX_ENDED_LINKS) this.#endedLinks.shift();
    });
    this.#links.set(id, channel);
    return channel;
  }

  receive(body: string | Buffer): void {
    if (isJsonText(body)) {
      if (body.length > MAX_CLEAR_LENGTH || !this.emit('clearText', body)) this.distrust();
      return;
    }
    const frame = typeof body === 'string' ? Buffer.from(body, 'base64') : body;
    const id = frame.toString('hex', 0, LINK_ID_BYTES);
    const link = this.#links.get(id);
    if (link) link.receive(frame);
    else if (!this.#endedLinks.includes(id)) this.distrust();
  }

  /** Something came that was not due, so the links end. */
  distrust(): void {
    this.#endLinks(TAMPERED);
  }

  leave(reason: string): void {
    this.#goneReason = reason;
    this.#endLinks(reason);
    this.emit('gone', reason);
  }

  #endLinks(reason: string): void {
    for (const link of [...this.#links.values()]) link.close(reason);
  }
}

import type { KeyObject } from 'node:crypto';
import { EventEmitter } from 'node:events';
import { hostname } from 'node:os';
import { formatAddress, type Address } from '../../protocol/address.js';
import { ApiError, SysadmError } from '../../protocol/errors.js';
import { isRecord, responseTo, type Message } from '../../protocol/messages.js';
import { WebSocketChannel, type Channel, type ChannelEvents } from '../channel.js';
import { dialSocket } from '../dial.js';
import { logInWithKey } from '../key-login.js';
import { hasMd5, NO_MD5 } from '../public-key.js';
import { RpcLink } from '../rpc-link.js';
import {
  CHECKSUMS_REQUEST_ID,
  joinFrame,
  MAX_CLEAR_LENGTH,
  MAX_FRAME_BYTES,
  MAX_LISTED,
  splitFrame,
} from './frame.js';
import { Peer } from './peer.js';
import { watchByPing } from './ping.js';

/** Past this, the bridge is not reading, and the connection ends. */
const MAX_QUEUED_BYTES = 128 * 1024 * 1024;

export interface BridgeLinkOptions {
  address: Address;
  fingerprint: string | null;
  privateKey: KeyObject;
  type: 'client' | 'server';
  checksums(): string[];
  onPeer(peer: Peer): void;
  signal?: AbortSignal;
}

/** What is said to the bridge itself, as opposed to the frames that it relays. */
class ControlChannel extends EventEmitter<ChannelEvents> implements Channel {
  readonly #socket: Channel;

  constructor(socket: Channel) {
    super();
    this.#socket = socket.once('close', (reason) => this.emit('close', reason));
  }

  get queuedBytes(): number {
    return this.#socket.queuedBytes;
  }

  get receivedBytes(): number | undefined {
    return this.#socket.receivedBytes;
  }

  send(data: string | Buffer, onWritten?: () => void): void {
    this.#socket.send(data, onWritten);
  }

  close(reason: string): void {
    this.#socket.close(reason);
  }
}

/** A server's or client's connection to a bridge: logs in, answers its questions, and sorts frames by peer. */
export class BridgeLink {
  readonly peers = new Map<string, Peer>();
  /** Resolves with the reason once the connection has ended. */
  readonly closed: Promise<string>;
  /** Resolves at the first announcement. The original bridge makes none while it has nothing to announce. */
  readonly announced: Promise<void>;

  readonly #options: BridgeLinkOptions;
  readonly #socket: Channel;
  readonly #control: RpcLink;
  #takesBinary = false;
  #wasAskedForChecksums = false;

  static async open(options: BridgeLinkOptions): Promise<BridgeLink> {
    const { address, fingerprint, privateKey, signal } = options;
    if (!hasMd5()) throw new SysadmError('unsupported', NO_MD5);
    const { webSocket, transport } = await dialSocket(address, fingerprint, {
      signal,
      maxMessageBytes: MAX_FRAME_BYTES,
      mayUseProxy: true,
    });
    const bridge = new BridgeLink(new WebSocketChannel(webSocket, transport), options);
    watchByPing(webSocket, transport, () => bridge.close('The bridge stopped answering.'));
    const abort = (): void => bridge.close('The attempt was stopped.');
    signal?.addEventListener('abort', abort);
    try {
      await logInWithKey(bridge.#control, privateKey, fingerprint ?? '');
      return bridge;
    } catch (error) {
      abort();
      if (!(error instanceof ApiError) || error.status !== 401) throw error;
      const cure = 'Give the public key to "sysadm-bridge import-key" there.';
      throw new SysadmError(
        'login-refused',
        `The bridge at ${formatAddress(address)} did not accept the key. ${cure}`,
      );
    } finally {
      signal?.removeEventListener('abort', abort);
    }
  }

  private constructor(socket: Channel, options: BridgeLinkOptions) {
    this.#socket = socket;
    this.#options = options;
    const control = new ControlChannel(socket);
    this.#control = new RpcLink(control, { answer: (request) => this.#answer(request) });
    socket.on('message', (data) => {
      const frame = splitFrame(data);
      if (frame) this.peers.get(frame.peerId)?.receive(frame.body);
      else if (data.length > MAX_CLEAR_LENGTH) this.close('The bridge sent too large a message.');
      else control.emit('message', data);
    });
    this.announced = new Promise((resolve) => {
      this.#control.on('event', (topic, args) => {
        if (topic !== 'bridge' || !isRecord(args) || !Array.isArray(args.available_connections)) return;
        this.#takesBinary = args.binary_frames === true;
        const ids = args.available_connections.slice(0, MAX_LISTED).filter((id) => typeof id === 'string');
        this.#setPeers(new Set(ids), 'It has left the bridge.');
        resolve();
      });
    });
    this.closed = this.#control.closed.then((reason) => {
      this.#setPeers(new Set(), `The link to the bridge was lost: ${reason}`);
      return reason;
    });
  }

  /** Tells the bridge of the present keys by answering its question again. */
  sendChecksums(): void {
    if (!this.#wasAskedForChecksums || !this.#control.isOpen) return;
    const reply = responseTo(
      { namespace: 'rpc', id: CHECKSUMS_REQUEST_ID },
      { md5_keys: this.#options.checksums() },
    );
    this.#socket.send(JSON.stringify(reply));
  }

  close(reason: string): void {
    this.#socket.close(reason);
  }

  #answer({ name, args }: Message): unknown {
    if (name === 'identify') return { type: this.#options.type, hostname: hostname() };
    if (name !== 'list_ssl_checksums' && !(isRecord(args) && args.action === 'list_ssl_checksums')) return;
    this.#wasAskedForChecksums = true;
    return { md5_keys: this.#options.checksums() };
  }

  #setPeers(ids: ReadonlySet<string>, reasonForLeaving: string): void {
    for (const [id, peer] of this.peers) {
      if (ids.has(id)) continue;
      this.peers.delete(id);
      peer.leave(reasonForLeaving);
    }
    for (const id of ids) {
      if (this.peers.has(id)) continue;
      const peer = new Peer(id, (body, onWritten) => this.#relay(id, body, onWritten));
      this.peers.set(id, peer);
      this.#options.onPeer(peer);
    }
  }

  #relay(peerId: string, body: string | Buffer[], onWritten?: () => void): void {
    if (this.#socket.queuedBytes > MAX_QUEUED_BYTES) return this.close('The bridge stopped reading.');
    const needsText = typeof body !== 'string' && !this.#takesBinary;
    this.#socket.send(
      joinFrame(peerId, needsText ? Buffer.concat(body).toString('base64') : body),
      onWritten,
    );
  }
}

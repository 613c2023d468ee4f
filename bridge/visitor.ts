import { randomBytes } from 'node:crypto';
import { hostname } from 'node:os';
import {
  CHECKSUMS_REQUEST_ID,
  IDENTIFY_REQUEST_ID,
  MAX_CLEAR_LENGTH,
  MAX_LISTED,
  splitFrame,
} from '../link/relay/frame.js';
import { watchByPing } from '../link/relay/ping.js';
import type { ListedKey } from '../link/serving/key-list.js';
import type { Accepted } from '../link/serving/listener.js';
import type { Lockout } from '../link/serving/lockout.js';
import { PendingChallenge } from '../link/serving/pending-challenge.js';
import { ApiError, asApiError, errorMessage } from '../protocol/errors.js';
import { errorTo, isRecord, parseMessage, responseTo, type Message } from '../protocol/messages.js';
import { Member, type Switchboard } from './switchboard.js';

const MAX_UNREAD_REPLIES = 256;
const MAX_CHECKSUM_LENGTH = 64;
const MAX_ID_LENGTH = 1024;

export interface BridgeParts {
  fingerprint: string;
  freshKeys(): Promise<ListedKey[]>;
  lockout: Lockout;
  switchboard: Switchboard;
  log(line: string): void;
}

/** One connection to the bridge: finds out who it is, then hands its frames to the switchboard. */
export class Visitor {
  /** The key that it logged in with. */
  key: ListedKey | undefined;

  readonly #accepted: Accepted;
  readonly #parts: BridgeParts;
  readonly #challenge = new PendingChallenge();
  #type: Member['type'] | undefined;
  #member: Member | undefined;
  #unreadReplies = 0;
  #isLoggingIn = false;

  constructor(accepted: Accepted, parts: BridgeParts, onGone: () => void) {
    this.#accepted = accepted;
    this.#parts = parts;
    const { channel, webSocket, transport } = accepted;
    channel.on('message', (data) => this.#receive(data));
    channel.once('close', () => {
      if (this.#member) parts.switchboard.leave(this.#member);
      onGone();
    });
    watchByPing(webSocket, transport, () => this.close('The peer stopped answering.'));
    this.#send({ namespace: 'rpc', name: 'identify', id: IDENTIFY_REQUEST_ID, args: '' });
  }

  close(reason: string): void {
    this.#accepted.channel.close(reason);
  }

  #receive(data: string | Buffer): void {
    const frame = splitFrame(data);
    if (frame && this.#member) return this.#parts.switchboard.relay(this.#member, frame.peerId, frame.body);
    let request: Message = { namespace: 'rpc', name: '', id: '', args: undefined };
    try {
      if (frame) throw new ApiError(401, 'Log in and list your checksums before sending frames.');
      if (data.length > MAX_CLEAR_LENGTH)
        throw new ApiError(413, 'A message to the bridge may be at most 512 KiB.');
      const message = parseMessage(data.toString());
      if (String(message.id).length + message.namespace.length > MAX_ID_LENGTH)
        throw new ApiError(400, 'The id is too long.');
      this.#handle((request = message));
    } catch (error) {
      if (!(error instanceof ApiError)) this.#parts.log(`A request failed: ${errorMessage(error)}`);
      this.#send(errorTo(request, asApiError(error, 'The bridge failed.')));
    }
  }

  #handle(request: Message): void {
    const { namespace, name, args } = request;
    if (name === 'error') return;
    if (name === 'response') return this.#takeAnswer(request);
    if (namespace === 'rpc' && name === 'identify')
      return this.#send(responseTo(request, { type: 'bridge', hostname: hostname() }));
    if (namespace === 'rpc' && name === 'auth_ssl')
      return this.#logIn(request, isRecord(args) ? args.encrypted_string : undefined);
    if (namespace === 'rpc' && name === 'auth_clear') return this.close('Signed out.');
    if (!this.key) throw new ApiError(401, 'A bridge takes only a certificate login.');
    throw new ApiError(404, 'This is a bridge: it only relays. Add it as a bridge, not as a machine.');
  }

  #logIn(request: Message, answer: unknown): void {
    const { lockout, fingerprint } = this.#parts;
    const { connection } = this.#accepted;
    if (this.key || this.#isLoggingIn)
      throw new ApiError(409, 'This connection has a login already, or one under way.');
    lockout.check(connection.group);
    if (answer === undefined)
      return this.#send(responseTo(request, { test_string: this.#challenge.issue(fingerprint) }));
    this.#isLoggingIn = true;
    void this.#judge(request, answer).finally(() => (this.#isLoggingIn = false));
  }

  async #judge(request: Message, answer: unknown): Promise<void> {
    const { freshKeys, lockout, log } = this.#parts;
    const { connection } = this.#accepted;
    this.key = this.#challenge.take(answer, await freshKeys());
    if (!this.key) {
      log(`Refused a login from ${connection.address}`);
      await lockout.noteFailure(connection.group);
      return this.#send(
        errorTo(request, new ApiError(401, 'No key of this bridge made that answer in time.')),
      );
    }
    connection.hasLoggedIn = true;
    log(`${JSON.stringify(this.key.owner)} logged in from ${connection.address}`);
    // The reply must hold a token, though a bridge takes none.
    this.#send(responseTo(request, [randomBytes(16).toString('hex'), 0]));
    this.#send({
      namespace: 'rpc',
      name: 'settings',
      id: CHECKSUMS_REQUEST_ID,
      args: { action: 'list_ssl_checksums' },
    });
  }

  #takeAnswer({ id, args }: Message): void {
    if (!isRecord(args)) return;
    if (id === IDENTIFY_REQUEST_ID && (args.type === 'client' || args.type === 'server'))
      this.#type ??= args.type;
    if (id !== CHECKSUMS_REQUEST_ID || !this.key || !Array.isArray(args.md5_keys)) return;
    if (!this.#type) return this.close('Answer "identify" with the type client or server.');
    const checksums = args.md5_keys.filter(
      (text): text is string => typeof text === 'string' && text.length <= MAX_CHECKSUM_LENGTH,
    );
    this.#member ??= new Member(this.#type, this.#accepted.channel, this.key.fingerprint);
    this.#parts.switchboard.setChecksums(this.#member, checksums.slice(0, MAX_LISTED));
  }

  #send(message: Message): void {
    if (++this.#unreadReplies > MAX_UNREAD_REPLIES) return this.close('Too many replies are unread.');
    this.#accepted.channel.send(JSON.stringify(message), () => this.#unreadReplies--);
  }
}

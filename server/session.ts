import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Channel } from '../link/channel.js';
import {
  MAX_BYTES_BEFORE_LOGIN,
  MAX_MESSAGE_BYTES,
  TOO_LARGE_BEFORE_LOGIN,
} from '../link/serving/message-limits.js';
import { PendingChallenge } from '../link/serving/pending-challenge.js';
import { Streams } from '../link/streams/streams.js';
import { ApiError } from '../protocol/errors.js';
import {
  errorTo,
  isRecord,
  MAX_REQUEST_VALUES,
  parseJson,
  responseTo,
  toMessage,
  type Message,
} from '../protocol/messages.js';
import { isStreamFrame } from '../protocol/stream-frame.js';
import type { Login } from './auth/logins.js';
import type { Origin } from './auth/origin.js';
import type { Caller, Services } from './call.js';
import { MAX_QUEUED_BYTES, Outbox } from './outbox.js';
import { toRefusal } from './refusal.js';
import { routeFor } from './routes.js';

const MAX_REPLIES_PENDING = 64;
/** Small replies cost more in bookkeeping than in bytes. */
const MAX_REPLIES_UNSENT = 128;
/** After this much work for one connection, the others get a turn. */
const TURN_MS = 2;
/** What keeping a message costs besides its text, so that tiny ones count too. */
const MESSAGE_OVERHEAD_BYTES = 128;
const PAUSE_ABOVE_BYTES = 256 * 1024;
/** Only a peer that cannot be paused, behind a bridge, gets this far. */
const MAX_INBOX_BYTES = 4 * MAX_MESSAGE_BYTES;
const MAX_INBOX_BYTES_BEFORE_LOGIN = 1024 * 1024;
/** Of all strangers together. Past it, each may have one message waiting. */
const MAX_STRANGERS_BYTES = 64 * 1024 * 1024;

type Addressee = Pick<Message, 'namespace' | 'id'>;

/** As much of a faulty message as will let its sender match the error to it. */
function addresseeOf(value: unknown): Addressee {
  const { namespace, id } = isRecord(value) ? value : { namespace: undefined, id: undefined };
  return {
    namespace: typeof namespace === 'string' ? namespace : 'rpc',
    id: typeof id === 'string' || typeof id === 'number' ? id : '',
  };
}

/** One WebSocket or sealed link. Its requests take effect, and are answered, in the order sent. */
export class Session implements Caller {
  readonly origin: Origin;
  readonly challenge: PendingChallenge;
  readonly outbox: Outbox;
  readonly streams: Streams;
  login: Login | undefined;

  readonly #channel: Channel;
  readonly #services: Services;
  readonly #inbox: (string | Buffer)[] = [];
  readonly #openedAt = performance.now();
  #heardAt = performance.now();
  #inboxBytes = 0;
  #bytesAsStranger = 0;
  #isWorking = false;
  #isLoggingIn = false;
  #isPaused = false;
  #isClosed = false;
  #hasLoggedIn = false;
  #hadFullAccess = false;
  #pendingReplies = 0;
  #unsentReplies = 0;
  #lastReply: Promise<void> = Promise.resolve();
  #onRoom: (() => void) | undefined;

  constructor(channel: Channel, origin: Origin, services: Services, challenge = new PendingChallenge()) {
    this.#channel = channel;
    this.origin = origin;
    this.#services = services;
    this.challenge = challenge;
    this.streams = new Streams(channel, this.#onWritten);
    this.outbox = new Outbox(channel, () => (this.#isLoggedIn() ? this.login : undefined), this.#onWritten);
    channel.on('message', (data) => this.#receive(data));
    channel.once('close', () => {
      this.#isClosed = true;
      this.#hold(0);
      this.#stopSending();
      this.#onRoom?.();
    });
  }

  setLogin(login: Login | undefined): void {
    const isSameAccount =
      login &&
      this.#isLoggedIn() &&
      login.account.name === this.login?.account.name &&
      login.isConfined === this.login.isConfined;
    if (!isSameAccount) this.#stopSending();
    this.login = login;
    if (!login) return;
    this.#hasLoggedIn = true;
    this.#hadFullAccess ||= login.access === 'full';
    this.origin.noteLogin();
  }

  /** Called every second. A subscriber sends nothing, and must lose its rights all the same. */
  review(): void {
    const { settings, logins } = this.#services;
    if (performance.now() - this.#heardAt > settings.idleSeconds * 1000)
      return this.close(`No message came for ${settings.idleSeconds} s.`);
    if (!this.#hasLoggedIn && performance.now() - this.#openedAt > settings.loginSeconds * 1000)
      return this.close(`No login came within ${settings.loginSeconds} s.`);
    // If the account cannot be looked up just now, its next request says so.
    if (!this.login || !this.#isLoggedIn()) return this.#stopSending();
    logins.review(this.login).catch(() => {});
    // One that has become a reader keeps no terminal.
    if (this.#hadFullAccess && this.login.access !== 'full')
      this.close('The account has lost its right to run jobs.');
    this.#hadFullAccess = this.login.access === 'full';
  }

  close(reason: string): void {
    this.#channel.close(reason);
  }

  #isLoggedIn(): boolean {
    return !this.#isClosed && this.login !== undefined && this.#services.logins.isValid(this.login);
  }

  #stopSending(): void {
    this.outbox.stopAll();
    this.streams.abortAll('The login has ended.');
  }

  #receive(data: string | Buffer): void {
    this.#heardAt = performance.now();
    // Past the queue, so that no slow request holds a stream up.
    if (this.#hasLoggedIn && isStreamFrame(data))
      return this.#isLoggedIn() ? this.streams.receive(data as Buffer) : this.#stopSending();
    this.#inbox.push(data);
    this.#hold(data.length + MESSAGE_OVERHEAD_BYTES);
    if (this.#inboxBytes > this.#maxInboxBytes())
      return this.close('Too many requests are waiting. Read the replies before sending more.');
    this.#updatePause();
    if (!this.#isWorking) void this.#work();
  }

  #hold(bytes: number): void {
    this.#inboxBytes += bytes;
    const asStranger = this.#hasLoggedIn || this.#isClosed ? 0 : this.#inboxBytes;
    this.#services.strangers.heldBytes += asStranger - this.#bytesAsStranger;
    this.#bytesAsStranger = asStranger;
  }

  #maxInboxBytes(): number {
    if (this.#hasLoggedIn) return MAX_INBOX_BYTES;
    return this.#services.strangers.heldBytes > MAX_STRANGERS_BYTES
      ? MAX_BYTES_BEFORE_LOGIN + MESSAGE_OVERHEAD_BYTES
      : MAX_INBOX_BYTES_BEFORE_LOGIN;
  }

  /** A large request may be right behind a login, and must not be judged by the limit before it. */
  #updatePause(): void {
    const isPaused = this.#isLoggingIn || this.#inboxBytes > PAUSE_ABOVE_BYTES;
    if (isPaused !== this.#isPaused && !this.#isClosed)
      this.#channel.setPaused?.((this.#isPaused = isPaused));
  }

  async #work(): Promise<void> {
    this.#isWorking = true;
    let turnEndsAt = performance.now() + TURN_MS;
    for (let data; (data = this.#inbox.shift()) !== undefined;) {
      if (performance.now() > turnEndsAt)
        turnEndsAt = await nextTurn().then(() => performance.now() + TURN_MS);
      if (!this.#isClosed && !this.#hasRoom()) await new Promise<void>((resolve) => (this.#onRoom = resolve));
      // What was sent before a close still counts, such as a sign-out. But nobody is left to log in.
      if (this.#isClosed && !this.login) break;
      await this.#take(data);
      this.#isLoggingIn = false;
      this.#hold(-data.length - MESSAGE_OVERHEAD_BYTES);
      this.#updatePause();
    }
    if (this.#isClosed) this.#stopSending();
    this.#isWorking = false;
  }

  async #take(data: string | Buffer): Promise<void> {
    let addressee = addresseeOf(undefined);
    let afterReply: (() => void) | undefined;
    let outcome: unknown;
    let isPipelined = false;
    try {
      if (!this.#hasLoggedIn && data.length > MAX_BYTES_BEFORE_LOGIN)
        return this.close(TOO_LARGE_BEFORE_LOGIN);
      if (data.length > MAX_MESSAGE_BYTES) throw new ApiError(413, 'A message may be at most 4 MiB.');
      const value = parseJson(data.toString(), MAX_REQUEST_VALUES);
      addressee = addresseeOf(value);
      const request = toMessage(value);
      const route = routeFor(request);
      this.#isLoggingIn = route.isLogin === true;
      this.#updatePause();
      isPipelined = route.isPipelined === true && this.#pendingReplies < MAX_REPLIES_PENDING;
      if (!isPipelined && this.#pendingReplies > 0) await this.#lastReply;
      if (this.login) this.#services.logins.touch(this.login);
      const call = {
        caller: this,
        services: this.#services,
        afterReply: (action: () => void) => (afterReply = action),
      };
      outcome = (await route.begin(request.args, call)).reply;
    } catch (error) {
      outcome = Promise.reject(error);
    }
    if (this.#pendingReplies === 0 && !(outcome instanceof Promise))
      return this.#reply(outcome === undefined ? undefined : responseTo(addressee, outcome), afterReply);

    const reply = Promise.resolve(outcome).then(
      (args) => responseTo(addressee, args),
      (error: unknown) => errorTo(addressee, toRefusal(error, this.#services)),
    );
    this.#pendingReplies++;
    this.#lastReply = this.#lastReply.then(async () => {
      this.#reply(await reply, afterReply);
      this.#pendingReplies--;
    });
    if (!isPipelined) await this.#lastReply;
  }

  #reply(message: Message | undefined, afterReply: (() => void) | undefined): void {
    if (this.#isClosed || !message) return;
    this.#unsentReplies++;
    this.#channel.send(JSON.stringify(message), this.#onReplySent);
    afterReply?.();
  }

  #hasRoom(): boolean {
    return this.#unsentReplies < MAX_REPLIES_UNSENT && this.#channel.queuedBytes < MAX_QUEUED_BYTES;
  }

  readonly #onReplySent = (): void => {
    this.#unsentReplies--;
    this.#onWritten();
  };

  readonly #onWritten = (): void => {
    if (!this.#hasRoom()) return;
    this.#onRoom?.();
    this.#onRoom = undefined;
    this.outbox.wake();
  };
}

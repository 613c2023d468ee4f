import { EventEmitter } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { KeyQueue } from '../../link/key-queue.js';
import type { Stream } from '../../link/streams/stream.js';
import { Wire } from '../../link/wire.js';
import { ApiError, errorMessage, SysadmError } from '../../protocol/errors.js';
import type { FromTerminal, ToTerminal } from '../../protocol/job-streams.js';
import { clampSize, type TerminalSize } from '../../protocol/jobs.js';
import { isFinalResultState } from '../../protocol/outcome.js';
import type { Session } from '../connections/session.js';
import type { ResultRecord } from '../runs/records.js';
import { openJobStream } from './job-stream.js';

const RETRY_MS = 50;
const RECONNECT_MS = 500;
/** Keys that get nothing back for this long have the link tested; after as long again it counts as lost. */
const DOUBT_MS = 1000;
const KEYS_AT_ONCE = 16 * 1024;

export interface AttachmentEvents {
  /** Reset the terminal, and then write this. */
  screen: [bytes: Uint8Array];
  output: [bytes: Uint8Array];
  /** While it is not live, what is typed is dropped. */
  live: [isLive: boolean];
  /** Comes once, unless it is closed first: the terminal has gone, or cannot be had for this reason. */
  end: [problem: string | null];
}

export interface AttachmentParts {
  result(): ResultRecord;
  session(): Promise<Session>;
}

/** A job's terminal as it is seen from here. */
export class Attachment extends EventEmitter<AttachmentEvents> {
  isLive = false;

  readonly #parts: AttachmentParts;
  #size: TerminalSize | undefined;
  #line: { wire: Wire<FromTerminal, ToTerminal>; stream: Stream; session: Session } | undefined;
  readonly #unsent = new KeyQueue();
  #isSending = false;
  #doubt: NodeJS.Timeout | undefined;
  #isPaused = false;
  #isClosed = false;

  constructor(parts: AttachmentParts, size: TerminalSize | undefined) {
    super();
    [this.#parts, this.#size] = [parts, size && clampSize(size)];
    // Once the caller has had its turn to listen.
    void Promise.resolve()
      .then(() => this.#stay())
      .then(() => null, errorMessage)
      .then((problem) => this.#isClosed || this.emit('end', problem));
  }

  type(bytes: Uint8Array): void {
    if (!this.isLive) return;
    this.#unsent.add(bytes);
    if (!this.#isSending) void this.#send();
    this.#doubt ??= setTimeout(() => this.#test(), DOUBT_MS);
  }

  resize(size: TerminalSize): void {
    this.#size = clampSize(size);
    this.#line?.wire.send({ type: 'size', size: this.#size, sentAt: Date.now() });
  }

  /** For a slow consumer. */
  setPaused(isPaused: boolean): void {
    this.#isPaused = isPaused;
    if (isPaused) this.#line?.stream.pause();
    else this.#line?.stream.resume();
  }

  /** The job goes on. */
  close(): void {
    this.#isClosed = true;
    this.#line?.wire.destroy();
  }

  async #stay(): Promise<void> {
    for (let pause = 0; !this.#isClosed; await sleep(pause)) {
      const { state, delivery } = this.#parts.result();
      if (isFinalResultState(state)) return;
      pause = RETRY_MS;
      if (state === 'waiting' || state === 'connecting' || state === 'pending') continue;
      try {
        const session = await this.#parts.session();
        await this.#attend((await openJobStream(session, delivery.jobId)).stream, session);
      } catch (error) {
        const status = error instanceof ApiError ? error.status : undefined;
        // A job that has only been sent may be still on its way.
        if (status === 404 && state !== 'sent') return;
        if (status === 400 || status === 403 || (error instanceof SysadmError && error.code === 'outdated'))
          throw error;
        if (!status) pause = RECONNECT_MS;
      }
    }
  }

  async #attend(stream: Stream, session: Session): Promise<void> {
    const wire = new Wire<FromTerminal, ToTerminal>(stream, stream);
    this.#line = { wire, stream, session };
    if (this.#isClosed) return wire.destroy();
    wire.on('message', ({ type }, bytes) => {
      // After a doubt, only a whole screen is to be trusted, and comes over a new stream.
      if (type !== 'screen' && !this.isLive) return wire.destroy();
      this.#trust();
      this.emit(type === 'screen' ? 'screen' : 'output', bytes);
    });
    wire.send({ type: 'size', size: this.#size, sentAt: Date.now() });
    this.setPaused(this.#isPaused);
    await wire.closed;
    // A terminal that has ended is no loss of the link.
    if (stream.readableEnded) this.isLive = false;
    this.#line = undefined;
    this.#doubt = void clearTimeout(this.#doubt);
    this.#setLive(false);
  }

  /** Each piece is dated as it leaves, so that a long paste on a slow link does not pass for stale. */
  async #send(): Promise<void> {
    this.#isSending = true;
    while (this.#line && this.#unsent.bytes.length > 0)
      await this.#line.wire.deliver({ type: 'keys', sentAt: Date.now() }, this.#unsent.take(KEYS_AT_ONCE));
    this.#isSending = false;
  }

  #test(): void {
    const line = this.#line;
    this.#doubt = setTimeout(() => this.#setLive(false), DOUBT_MS);
    line?.session.request('rpc', 'identify').then(
      () => (this.#line === line && this.isLive ? this.#trust() : line.wire.destroy()),
      () => {},
    );
  }

  #trust(): void {
    this.#doubt = void clearTimeout(this.#doubt);
    this.#setLive(true);
  }

  #setLive(isLive: boolean): void {
    if (!isLive) this.#unsent.take(Infinity);
    if (isLive !== this.isLive && !this.#isClosed) this.emit('live', (this.isLive = isLive));
  }
}

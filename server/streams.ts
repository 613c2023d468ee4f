import type { Channel } from '../link/channel.js';
import { errorMessage } from '../protocol/errors.js';
import { isFinalJobState, JOBS_TOPIC, type JobStatus } from '../protocol/jobs.js';
import { eventMessage, type Message } from '../protocol/messages.js';
import { maySee, type Login } from './auth/logins.js';
import type { Dispatcher, JobObserver } from './jobs/dispatcher.js';
import { JobFeed } from './jobs/job-feed.js';
import type { JobRecord } from './jobs/job-record.js';
import { OutputFeed } from './jobs/output-feed.js';
import { endEvent, startEvent } from './jobs/plain-events.js';
import { systemState } from './machine-state.js';

export const topics = ['dispatcher', 'system-state'] as const;
export type Topic = (typeof topics)[number];

/** With this much unsent, a connection is sent nothing more, and none of its requests is taken, until it reads. */
export const MAX_QUEUED_BYTES = 1024 * 1024;
const SYSTEM_STATE_EVERY_MS = 60_000;

/** All that one connection is sent unasked. Messages are made only when there is room for them. */
export class Streams implements JobObserver {
  readonly output: OutputFeed;

  readonly #channel: Channel;
  readonly #dispatcher: Dispatcher;
  readonly #login: () => Login | undefined;
  readonly #onWritten: () => void;
  readonly #feeds = new Map<string, JobFeed>();
  #stateTimer: NodeJS.Timeout | undefined;
  #isPumpPlanned = false;

  constructor(
    channel: Channel,
    dispatcher: Dispatcher,
    login: () => Login | undefined,
    onWritten: () => void,
  ) {
    this.#channel = channel;
    this.#dispatcher = dispatcher;
    this.#login = login;
    this.#onWritten = onWritten;
    this.output = new OutputFeed(dispatcher.output);
  }

  subscribe(topic: Topic): void {
    if (topic === 'dispatcher') {
      if (!this.#feeds.has(topic))
        this.#addFeed(topic, [], (record, hasJustStarted) => this.#plainEvents(record, hasJustStarted));
    } else if (!this.#stateTimer) {
      this.#stateTimer = setInterval(() => this.#sendState(), SYSTEM_STATE_EVERY_MS);
      setImmediate(() => this.#sendState());
    }
  }

  unsubscribe(topic: Topic): void {
    if (topic === 'dispatcher') return void this.#feeds.delete(topic);
    clearInterval(this.#stateTimer);
    this.#stateTimer = undefined;
  }

  watch(backlog: number[]): void {
    this.#addFeed(JOBS_TOPIC, backlog, ({ status }) => [eventMessage(JOBS_TOPIC, status)]);
  }

  follow(status: JobStatus, offset: number): void {
    this.output.follow(status, offset);
    this.#dispatcher.observers.add(this);
    this.planPump();
  }

  credit(upTo: number): void {
    this.output.credit(upTo);
    this.planPump();
  }

  stopAll(): void {
    this.#dispatcher.observers.delete(this);
    this.#feeds.clear();
    this.unsubscribe('system-state');
    this.output.unfollowAll();
  }

  changed(record: JobRecord): void {
    for (const feed of this.#feeds.values()) feed.note(record);
    this.output.note(record.status.number);
    this.planPump();
  }

  printed(record: JobRecord): void {
    if (this.output.note(record.status.number)) this.planPump();
  }

  planPump(): void {
    if (this.#isPumpPlanned || !this.#dispatcher.observers.has(this)) return;
    this.#isPumpPlanned = true;
    setImmediate(() => {
      this.#isPumpPlanned = false;
      try {
        this.#pump();
      } catch (error) {
        this.#channel.close(`The server could not read a job's records: ${errorMessage(error)}`);
      }
    });
  }

  #addFeed(topic: string, backlog: number[], describe: ConstructorParameters<typeof JobFeed>[2]): void {
    const feed = new JobFeed(this.#dispatcher.history, backlog, (record, hasJustStarted) => {
      const login = this.#login();
      return login && maySee(login, record) ? describe(record, hasJustStarted) : [];
    });
    this.#feeds.set(topic, feed);
    this.#dispatcher.observers.add(this);
    this.planPump();
  }

  #plainEvents(record: JobRecord, hasJustStarted: boolean): Message[] {
    const events = hasJustStarted ? [startEvent(record)] : [];
    if (isFinalJobState(record.status.state)) events.push(endEvent(record, this.#dispatcher.output));
    return events.map((event) => eventMessage('dispatcher', event));
  }

  #pump(): void {
    if (!this.#login()) return this.stopAll();
    for (let hasSent = true; hasSent && this.#channel.queuedBytes < MAX_QUEUED_BYTES;) {
      const frame = this.output.next();
      hasSent = frame !== undefined;
      if (frame) {
        this.#channel.send(frame.bytes, () => {
          frame.release();
          this.#onWritten();
        });
      }
      for (const feed of this.#feeds.values()) {
        const messages = feed.next();
        hasSent ||= messages !== undefined;
        for (const message of messages ?? []) this.#channel.send(JSON.stringify(message), this.#onWritten);
      }
    }
  }

  #sendState(): void {
    const send = (state: unknown): void => {
      if (!this.#stateTimer || !this.#login() || this.#channel.queuedBytes >= MAX_QUEUED_BYTES) return;
      this.#channel.send(JSON.stringify(eventMessage('system-state', state)), this.#onWritten);
    };
    // The next one is a minute away.
    systemState().then(send, () => {});
  }
}

import { retryDelay } from '../../link/backoff.js';
import { SysadmError } from '../../protocol/errors.js';
import { STATE_SUBSYSTEM, systemStateSchema } from '../../protocol/system-state.js';
import type { ConnectionState, ConnectionStatus, MachineHealth } from '../types.js';
import { withSample } from './health.js';
import { Session, type LoggedInLink } from './session.js';
import { idleStatus, nextStatus, stoppedStateFor } from './status.js';

/** A machine is unreachable after this long of failing to connect. */
export const CONNECT_PATIENCE_MS = 10_000;
/** The longest wait between tries while a person is waiting. */
const URGENT_RETRY_MS = 1000;
/** A session shorter than this does not reset the backoff, or a server that hangs up would be hammered. */
const STEADY_SESSION_MS = 2000;
const BEATS_PER_RIGHTS_QUERY = 8;

export interface ConnectionHooks {
  /** `isAskedFor`: a person wants this try. */
  open(signal: AbortSignal, isAskedFor: boolean): Promise<LoggedInLink>;
  samplesHealth: boolean;
  onSession(session: Session): void;
  onStatus(status: ConnectionStatus): void;
  onHealth(health: MachineHealth): void;
}

interface Waiter {
  resolve(session: Session): void;
  reject(error: Error): void;
}

/** Keeps one machine logged in, from the first time it is needed. There is never more than one attempt or session. */
export class Connection {
  status = idleStatus();
  health: MachineHealth | null = null;

  readonly #hooks: ConnectionHooks;
  readonly #waiters = new Set<Waiter>();
  #session: Session | undefined;
  #attempt: AbortController | undefined;
  /** The next retry while offline, the next heartbeat while online. */
  #timer: NodeJS.Timeout | undefined;
  #failure: Error | undefined;
  #retries = 0;
  #shortSessions = 0;
  #beats = 0;
  #isClosed = false;

  constructor(hooks: ConnectionHooks) {
    this.#hooks = hooks;
  }

  /** The live session, connecting first if need be. Rejects after 10 s, or as soon as waiting is useless. */
  session(): Promise<Session> {
    if (this.#session) return Promise.resolve(this.#session);
    if (this.#isClosed || this.status.state === 'needs-login') return Promise.reject(this.#failure);
    return new Promise<Session>((resolve, reject) => {
      const settling =
        <Value>(settle: (value: Value) => void) =>
        (value: Value): void => {
          clearTimeout(timer);
          this.#waiters.delete(waiter);
          settle(value);
        };
      const waiter = { resolve: settling(resolve), reject: settling<Error>(reject) };
      const timer = setTimeout(() => {
        waiter.reject(new SysadmError('unreachable', this.status.reason ?? 'It did not answer within 10 s.'));
      }, CONNECT_PATIENCE_MS);
      this.#waiters.add(waiter);
      this.#retries = 0;
      this.#connect();
    });
  }

  /** Starts connecting in the background, unless that has begun or has stopped for a reason. */
  start(): void {
    if (this.status.state === 'idle') this.#connect();
  }

  /** A person asks for another try, whatever went wrong before. */
  tryAgain(): void {
    this.#retries = 0;
    this.#connect(true);
  }

  /** The address, pin or identity has changed, so the present session is to the wrong place. */
  restart(): void {
    if (this.status.state === 'idle') return;
    this.#drop();
    this.#setStatus('connecting');
    this.tryAgain();
  }

  wake(): void {
    if (this.#session) this.#beat(this.#session);
    else if (this.status.state === 'offline') this.tryAgain();
  }

  close(reason: string): void {
    this.#isClosed = true;
    this.#drop();
    this.#rejectWaiters(new SysadmError('unreachable', reason));
  }

  #drop(): void {
    const session = this.#session;
    clearTimeout(this.#timer);
    this.#attempt?.abort();
    this.#attempt = this.#session = undefined;
    session?.link.close();
  }

  #connect(isAskedFor: boolean = false): void {
    if (this.#isClosed || this.#attempt || this.#session) return;
    clearTimeout(this.#timer);
    const attempt = (this.#attempt = new AbortController());
    if (this.status.state !== 'offline') this.#setStatus('connecting');
    this.#openSession(attempt.signal, isAskedFor).then(
      (session) => (attempt.signal.aborted ? session.link.close() : this.#adopt(session)),
      (error: Error) => attempt.signal.aborted || this.#fail(error),
    );
  }

  async #openSession(signal: AbortSignal, isAskedFor: boolean): Promise<Session> {
    const session = new Session(await this.#hooks.open(signal, isAskedFor));
    const abort = (): void => session.link.close();
    signal.addEventListener('abort', abort);
    try {
      await session.queryRights();
      return session;
    } catch (error) {
      abort();
      throw error;
    }
  }

  #adopt(session: Session): void {
    const startedAt = performance.now();
    this.#attempt = undefined;
    this.#session = session;
    this.#beats = 0;
    void session.link.closed.then((reason) => {
      if (this.#session !== session) return;
      this.#drop();
      this.#shortSessions = performance.now() - startedAt < STEADY_SESSION_MS ? this.#shortSessions + 1 : 0;
      this.#retries = Math.max(0, this.#shortSessions - 3);
      this.#fail(new SysadmError('unreachable', reason));
    });
    this.#timer = setInterval(() => this.#beat(session), session.heartbeatMs);
    this.#hooks.onSession(session);
    for (const waiter of this.#waiters) waiter.resolve(session);
    if (this.#samples(session)) this.#beat(session);
    this.#setStatus('online');
  }

  #fail(error: Error): void {
    this.#attempt = undefined;
    const stoppedState = stoppedStateFor(error);
    if (stoppedState) {
      this.#rejectWaiters(error);
    } else {
      const delay = retryDelay(this.#retries++);
      this.#timer = setTimeout(
        () => this.#connect(),
        this.#waiters.size ? Math.min(delay, URGENT_RETRY_MS) : delay,
      );
    }
    this.#setStatus(stoppedState ?? 'offline', error);
  }

  #rejectWaiters(error: Error): void {
    this.#failure = error;
    for (const waiter of this.#waiters) waiter.reject(error);
  }

  #samples(session: Session): boolean {
    return this.#hooks.samplesHealth && STATE_SUBSYSTEM in session.rights;
  }

  /** Any request proves the link and renews the token, so a useful one is sent. The link notices silence. */
  #beat(session: Session): void {
    const isSampling = this.#samples(session) && ++this.#beats % BEATS_PER_RIGHTS_QUERY !== 0;
    (isSampling ? this.#sampleHealth(session) : this.#refreshRights(session)).catch(() => {});
  }

  async #sampleHealth(session: Session): Promise<void> {
    this.health = withSample(this.health, systemStateSchema.parse(await session.request('rpc', 'state')));
    this.#hooks.onHealth(this.health);
  }

  async #refreshRights(session: Session): Promise<void> {
    await session.queryRights();
    if (this.#session === session) this.#setStatus('online');
  }

  #setStatus(state: ConnectionState, error?: Error): void {
    const status = nextStatus(this.status, state, error, this.#session?.rights);
    if (status !== this.status) this.#hooks.onStatus((this.status = status));
  }
}

import { EventEmitter } from 'node:events';
import { retryDelay } from '../../link/backoff.js';
import { SysadmError } from '../../protocol/errors.js';
import { USUAL_PACE, type Pace } from '../../protocol/route.js';
import { describeForLog } from '../log.js';
import type { ConnectionState, ConnectionStatus } from '../types.js';
import { idleStatus, nextStatus, stoppedStateFor } from './status.js';

/** The longest wait between tries while a person is waiting. */
const URGENT_RETRY_MS = 1000;
/** A session shorter than this does not reset the backoff, or a server that hangs up would be hammered. */
const STEADY_SESSION_MS = 2000;
/** Many machines retry through one bridge; within this time of a failure they share it. */
const FAILURE_SHARED_MS = 100;

export interface Live {
  /** Resolves with the reason once it has ended. */
  readonly closed: Promise<string>;
  readonly rights?: ConnectionStatus['rights'];
  readonly isOutdated?: boolean;
  readonly runsAs?: string;
  close(): void;
}

export interface ReconnectorParts<Session> {
  /** `isAskedFor`: a person wants this try. */
  open(signal: AbortSignal, isAskedFor: boolean): Promise<Session>;
  log(text: string): void;
  pace?(): Pace;
}

interface Waiter<Session> {
  /** It waits past a failed try. */
  isPatient: boolean;
  resolve(session: Session): void;
  reject(error: Error): void;
}

/** Keeps a machine or a bridge logged in, from the first time it is needed. There is never more than one attempt or session. */
export class Reconnector<Session extends Live> extends EventEmitter<{
  session: [session: Session];
  status: [status: ConnectionStatus];
  close: [];
}> {
  status = idleStatus();
  current: Session | undefined;

  readonly #parts: ReconnectorParts<Session>;
  readonly #waiters = new Set<Waiter<Session>>();
  #attempt: AbortController | undefined;
  #retryTimer: NodeJS.Timeout | undefined;
  #failure: Error | undefined;
  #failedAt = -Infinity;
  #retries = 0;
  #shortSessions = 0;
  #isClosed = false;

  constructor(parts: ReconnectorParts<Session>) {
    super();
    this.#parts = parts;
    // Each rolling run that has reached the machine listens.
    this.setMaxListeners(0);
  }

  get pace(): Pace {
    return this.#parts.pace?.() ?? USUAL_PACE;
  }

  /** The live session, connecting first if need be. Rejects after `patienceMs`, or as soon as waiting is useless. */
  session(patienceMs: number = this.pace.patienceMs): Promise<Session> {
    if (this.current) return Promise.resolve(this.current);
    if (this.#isClosed || this.status.state === 'needs-login') return Promise.reject(this.#failure);
    this.#retries = 0;
    return this.#wait(patienceMs);
  }

  /** The live session, or the outcome of one try. A failure that needs a person is given again with no try. */
  sessionOrFailure(): Promise<Session> {
    if (this.current) return Promise.resolve(this.current);
    const stands = stoppedStateFor(this.#failure) || performance.now() - this.#failedAt < FAILURE_SHARED_MS;
    if (this.#isClosed || (stands && !this.#attempt)) return Promise.reject(this.#failure);
    return this.#wait(undefined);
  }

  /** The live session, or the outcome of one try with `open` in place of the usual way. */
  sessionBy(open: (signal: AbortSignal) => Promise<Session>): Promise<Session> {
    if (this.current || this.#isClosed) return this.sessionOrFailure();
    this.#drop();
    this.#connect(true, open);
    return this.#wait(undefined);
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

  /** The route, pin or identity has changed, so the present session is to the wrong place. */
  restart(): void {
    if (this.status.state === 'idle') return;
    this.#drop();
    this.setStatus('connecting');
    this.tryAgain();
  }

  wake(): void {
    if (this.status.state === 'offline') this.tryAgain();
  }

  close(reason: string): void {
    this.#isClosed = true;
    this.#drop();
    this.#failure = new SysadmError('unreachable', reason);
    for (const waiter of this.#waiters) waiter.reject(this.#failure);
    this.emit('close');
  }

  protected setStatus(state: ConnectionState, error?: Error): void {
    const previous = this.status;
    this.status = nextStatus(previous, state, error, this.current);
    if (this.status === previous) return;
    if (state !== previous.state || this.status.reason !== previous.reason)
      this.#parts.log(error ? `${state}. ${describeForLog(error)}` : state);
    this.emit('status', this.status);
  }

  #wait(patienceMs: number | undefined): Promise<Session> {
    return new Promise<Session>((resolve, reject) => {
      const settling =
        <Value>(settle: (value: Value) => void) =>
        (value: Value): void => {
          clearTimeout(timer);
          this.#waiters.delete(waiter);
          settle(value);
        };
      const waiter = {
        isPatient: patienceMs !== undefined,
        resolve: settling(resolve),
        reject: settling<Error>(reject),
      };
      const giveUp = (): void => waiter.reject(this.whyUnreachable(patienceMs ?? 0));
      const timer = waiter.isPatient ? setTimeout(giveUp, patienceMs) : undefined;
      this.#waiters.add(waiter);
      this.#connect();
    });
  }

  whyUnreachable(waitedMs: number): SysadmError {
    return new SysadmError(
      'unreachable',
      this.status.reason ?? `It did not answer within ${waitedMs / 1000} s.`,
    );
  }

  #drop(): void {
    const session = this.current;
    clearTimeout(this.#retryTimer);
    this.#attempt?.abort();
    this.#attempt = this.current = undefined;
    session?.close();
  }

  #connect(isAskedFor: boolean = false, open: ReconnectorParts<Session>['open'] = this.#parts.open): void {
    if (this.#isClosed || this.#attempt || this.current) return;
    clearTimeout(this.#retryTimer);
    const { signal } = (this.#attempt = new AbortController());
    if (this.status.state !== 'offline') this.setStatus('connecting');
    open(signal, isAskedFor).then(
      (session) => (signal.aborted ? session.close() : this.#adopt(session)),
      (error: Error) => signal.aborted || this.#fail(error),
    );
  }

  #adopt(session: Session): void {
    const startedAt = performance.now();
    this.#attempt = this.#failure = undefined;
    this.current = session;
    void session.closed.then((reason) => {
      if (this.current !== session) return;
      this.#drop();
      this.#shortSessions = performance.now() - startedAt < STEADY_SESSION_MS ? this.#shortSessions + 1 : 0;
      this.#retries = Math.max(0, this.#shortSessions - 3);
      this.#fail(new SysadmError('unreachable', reason), true);
    });
    this.emit('session', session);
    for (const waiter of this.#waiters) waiter.resolve(session);
    this.setStatus('online');
  }

  #fail(error: Error, hadSession: boolean = false): void {
    [this.#attempt, this.#failure, this.#failedAt] = [undefined, error, performance.now()];
    const stoppedState = stoppedStateFor(error);
    for (const waiter of this.#waiters) if (stoppedState || !waiter.isPatient) waiter.reject(error);
    if (!stoppedState) {
      const delay = retryDelay(this.#retries++);
      const wanted = this.#waiters.size ? Math.min(delay, URGENT_RETRY_MS) : delay;
      const least = hadSession && this.#shortSessions === 0 ? 0 : this.pace.leastRetryMs;
      this.#retryTimer = setTimeout(() => this.#connect(), Math.max(wanted, least));
    }
    this.setStatus(stoppedState ?? 'offline', error);
  }
}

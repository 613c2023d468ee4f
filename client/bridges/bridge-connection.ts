import { retryDelay } from '../../link/backoff.js';
import { SysadmError } from '../../protocol/errors.js';
import { idleStatus, nextStatus, stoppedStateFor } from '../connections/status.js';
import type { ConnectionState, ConnectionStatus } from '../types.js';
import type { BridgeSession } from './bridge-session.js';

/** Many machines retry through one bridge; within this time of a failure they share it. */
const FAILURE_SHARED_MS = 100;
const STEADY_SESSION_MS = 2000;

interface Hooks {
  open(signal: AbortSignal): Promise<BridgeSession>;
  /** Whether to reconnect even when no machine asks, so that new machines are noticed. */
  staysConnected: boolean;
  onStatus(status: ConnectionStatus): void;
}

/** The one connection to a bridge that all its machines share. */
export class BridgeConnection {
  status = idleStatus();
  current: BridgeSession | undefined;

  readonly #hooks: Hooks;
  #attempt = new AbortController();
  #session: Promise<BridgeSession> | undefined;
  #timer: NodeJS.Timeout | undefined;
  #retries = 0;
  #failedAt = 0;
  #isClosed = false;

  constructor(hooks: Hooks) {
    this.#hooks = hooks;
  }

  /** A failure that needs a person is given again, without another try, until `restart`. */
  session(): Promise<BridgeSession> {
    if (this.#isClosed) return Promise.reject(new SysadmError('unreachable', 'The bridge was removed.'));
    const mayRetry =
      this.status.state === 'offline' && performance.now() - this.#failedAt > FAILURE_SHARED_MS;
    return this.#session && !mayRetry ? this.#session : this.#connect();
  }

  restart(): void {
    this.#drop();
    if (!this.#isClosed) void this.#connect();
  }

  close(): void {
    this.#isClosed = true;
    this.#drop();
  }

  #drop(): void {
    clearTimeout(this.#timer);
    this.#attempt.abort();
    this.current?.close();
    this.current = undefined;
  }

  #connect(): Promise<BridgeSession> {
    clearTimeout(this.#timer);
    const { signal } = (this.#attempt = new AbortController());
    this.#failedAt = Infinity;
    if (this.status.state !== 'offline') this.#setStatus('connecting');
    this.#session = this.#hooks.open(signal);
    this.#session.then(
      (session) => (signal.aborted ? session.close() : this.#adopt(session, signal)),
      (error: Error) => signal.aborted || this.#fail(error),
    );
    return this.#session;
  }

  #adopt(session: BridgeSession, signal: AbortSignal): void {
    const startedAt = performance.now();
    this.current = session;
    this.#setStatus('online');
    void session.closed.then((reason) => {
      if (signal.aborted) return;
      this.current = this.#session = undefined;
      if (performance.now() - startedAt > STEADY_SESSION_MS) this.#retries = 0;
      this.#fail(new SysadmError('unreachable', reason));
    });
  }

  #fail(error: Error): void {
    const stoppedState = stoppedStateFor(error);
    this.#failedAt = performance.now();
    if (!stoppedState && this.#hooks.staysConnected)
      this.#timer = setTimeout(() => void this.#connect(), retryDelay(this.#retries++));
    this.#setStatus(stoppedState ?? 'offline', error);
  }

  #setStatus(state: ConnectionState, error?: Error): void {
    const status = nextStatus(this.status, state, error);
    if (status !== this.status) this.#hooks.onStatus((this.status = status));
  }
}

import { EventEmitter } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { SysadmError } from '../../protocol/errors.js';
import type { Connection } from '../connections/connection.js';
import type { Session } from '../connections/session.js';
import { atMostSince } from '../moment.js';
import { takesMachineDown } from './takes-machine-down.js';
import type { TrackedJob } from './tracked-job.js';

export const AWAY_LIMIT_MS = 10 * 60_000;
/** A command that reboots may answer first. A machine that goes this soon after its job went because of it. */
const LEAVING_WINDOW_MS = 15_000;
const ASK_AGAIN_MS = 1000;

export interface PresenceEvents {
  /** `holdsPlace` or `isAwaited` may have changed. */
  change: [];
  /** It has been away too long, or this computer has. */
  overdue: [];
}

/** Whether one machine of a rolling run is still there, from its turn until a little after its job. */
export class Presence extends EventEmitter<PresenceEvents> {
  readonly #connection: Connection;
  readonly #job: TrackedJob;
  /** The latest session, and the one that the job went over. */
  #session: Session | undefined;
  #sentOver: Session | undefined;
  #hasStayed = false;
  #isLeaving = false;
  #awayTimer: NodeJS.Timeout | undefined;
  #stopTimer: NodeJS.Timeout | undefined;
  #isStopped = false;

  constructor(connection: Connection, job: TrackedJob) {
    super();
    this.#connection = connection;
    this.#job = job;
    this.#session = this.#sentOver = connection.current;
    connection.on('session', this.#onSession).on('status', this.#review).on('close', this.#onRemoved);
    job.once('finished', () => this.#onFinished());
  }

  get holdsPlace(): boolean {
    return !this.#isStopped && (!this.#hasStayed || this.isAwaited);
  }

  /** It has gone or is going. */
  get isAwaited(): boolean {
    return !this.#isStopped && !this.#job.isUnsent && (this.#isLeaving || !this.#connection.current);
  }

  stop(): void {
    this.#isStopped = true;
    clearTimeout(this.#awayTimer);
    clearTimeout(this.#stopTimer);
    this.#connection
      .off('session', this.#onSession)
      .off('status', this.#review)
      .off('close', this.#onRemoved);
  }

  readonly #onSession = (session: Session): void => {
    const previous = this.#session;
    [this.#session, this.#isLeaving] = [session, false];
    if (this.#job.isUnsent) this.#sentOver = session;
    else if (previous && atMostSince(previous.lastReplyAt) > AWAY_LIMIT_MS) return void this.emit('overdue');
    if (this.#job.isFinished) this.#check(session, false);
  };

  readonly #onRemoved = (): void => {
    if (this.#awayTimer) return void this.emit('overdue');
    this.stop();
    this.emit('change');
  };

  readonly #review = (): void => {
    if (this.#isStopped) return;
    if (this.isAwaited) {
      clearTimeout(this.#stopTimer);
      this.#hasStayed = false;
      this.#awayTimer ??= setTimeout(() => this.emit('overdue'), AWAY_LIMIT_MS);
    } else {
      clearTimeout(this.#awayTimer);
      this.#awayTimer = undefined;
    }
    this.emit('change');
  };

  #onFinished(): void {
    const { state, startedAt } = this.#job.record;
    if (startedAt === null && state !== 'unknown' && state !== 'interrupted') return this.stop();
    const session = this.#connection.current;
    // A server says "interrupted" over the job's own session only as it stops; over a later one, it is back.
    const isAboutToGo =
      state === 'interrupted' ? session === this.#sentOver : takesMachineDown(this.#job.owner.spec.steps);
    if (session) this.#check(session, isAboutToGo);
  }

  #check(session: Session, isAboutToGo: boolean): void {
    this.#untilItStays(session, isAboutToGo).then(
      () => {
        if (this.#isStopped || !session.link.isOpen) return;
        [this.#hasStayed, this.#isLeaving] = [true, false];
        this.#stopTimer = setTimeout(() => this.stop(), LEAVING_WINDOW_MS);
        this.#review();
      },
      (error: unknown) => session.fail(error),
    );
  }

  async #untilItStays(session: Session, isAboutToGo: boolean): Promise<void> {
    const wait = (milliseconds: number): Promise<unknown> => {
      this.#isLeaving = true;
      this.#review();
      return Promise.race([session.closed, sleep(milliseconds, undefined, { ref: false })]);
    };
    if (isAboutToGo) await wait(LEAVING_WINDOW_MS);
    while (!this.#isStopped && (await isLeaving(session))) await wait(ASK_AGAIN_MS);
  }
}

/** An older server cannot say, but any answer shows that it is still there. */
async function isLeaving(session: Session): Promise<boolean> {
  try {
    return (await session.ask('about', 'leaving', {})).isLeaving;
  } catch (error) {
    if (!(error instanceof SysadmError) || error.code !== 'outdated') throw error;
    await session.ask('identify', 'read', {});
    return false;
  }
}

import { subsystems } from '../../protocol/subsystems/all.js';
import { describeForLog } from '../log.js';
import type { MachineHealth } from '../types.js';
import { readState, withSample } from './health.js';
import { Reconnector, type ReconnectorParts } from './reconnector.js';
import type { Session } from './session.js';

const BEATS_PER_RIGHTS_QUERY = 8;

interface Parts extends ReconnectorParts<Session> {
  /** Given only where health is to be sampled. */
  onHealth?(health: MachineHealth): void;
}

/** One machine's connection: the loop that keeps it logged in, and the heartbeat that proves its link. */
export class Connection extends Reconnector<Session> {
  health: MachineHealth | null = null;

  readonly #parts: Parts;
  #beats = 0;

  constructor(parts: Parts) {
    super(parts);
    this.#parts = parts;
    this.on('session', (session) => {
      this.#beats = 0;
      const timer = setInterval(() => this.#beat(session), session.heartbeatMs);
      void session.closed.then(() => clearInterval(timer));
      if (this.#samples(session)) this.#beat(session);
    });
  }

  override wake(): void {
    if (this.current) this.#beat(this.current);
    else super.wake();
  }

  /** A server with its key has turned up, which may be the right one where only a clone was before. */
  noteAppeared(): void {
    if (this.status.state === 'needs-trust') this.tryAgain();
    else this.wake();
  }

  #samples(session: Session): boolean {
    return this.#parts.onHealth !== undefined && subsystems.state.path in session.rights;
  }

  /** Any request proves the link and renews the token, so a useful one is sent. The link notices silence. */
  #beat(session: Session): void {
    const isSampling = this.#samples(session) && ++this.#beats % BEATS_PER_RIGHTS_QUERY !== 0;
    (isSampling ? this.#sampleHealth(session) : this.#refreshRights(session)).catch((error: unknown) => {
      if (session.link.isOpen) this.#parts.log(`a heartbeat failed. ${describeForLog(error)}`);
    });
  }

  async #sampleHealth(session: Session): Promise<void> {
    this.health = withSample(this.health, await readState(session));
    this.#parts.onHealth?.(this.health);
  }

  async #refreshRights(session: Session): Promise<void> {
    await session.queryRights();
    if (this.current === session) this.setStatus('online');
  }
}

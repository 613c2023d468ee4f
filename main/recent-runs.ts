import { EventEmitter } from 'node:events';
import type { Client } from '../client/api.js';
import type { RunSummary } from '../client/types.js';

const MAX_RUNNING = 20;
const MAX_ENDED = 10;

/** The runs that the tray and the sidebar list: those still running, then the latest that have ended. */
export class RecentRuns extends EventEmitter<{ change: [] }> {
  readonly #client: Client;
  #states = new Map<string, RunSummary['state']>();
  #runs: RunSummary[] | undefined;

  constructor(client: Client) {
    super();
    this.#client = client;
    client.on('history', () => this.#invalidate());
    // Neither list shows progress, so only a start or an end counts.
    client.on('run', ({ id, state }) => this.#states.get(id) === state || this.#invalidate());
  }

  list(): RunSummary[] {
    if (this.#runs) return this.#runs;
    const running = this.#client.runs.list({ state: 'running', limit: MAX_RUNNING });
    const latest = this.#client.runs.list({ limit: MAX_RUNNING + MAX_ENDED });
    const ended = latest.filter(
      ({ id, state }) => state !== 'running' && !running.some((run) => run.id === id),
    );
    this.#runs = [...running, ...ended.slice(0, MAX_ENDED)];
    this.#states = new Map(this.#runs.map(({ id, state }) => [id, state]));
    return this.#runs;
  }

  #invalidate(): void {
    this.#runs = undefined;
    this.emit('change');
  }
}

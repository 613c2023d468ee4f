import type { Database } from '../store/database.js';

// A server blocks an address after five failures in ten minutes. Stopping at three leaves room for a password.
const MAX_REFUSALS = 3;
const WINDOW_MS = 10 * 60_000;

/** Recent refused logins to one machine, stored so that a script that calls the CLI in a loop stops too. */
export class Refusals {
  readonly #database: Database;
  readonly #setting: string;

  constructor(database: Database, machineId: string) {
    this.#database = database;
    this.#setting = `machine/${machineId}/refusals`;
  }

  get areTooMany(): boolean {
    return this.#recent().length >= MAX_REFUSALS;
  }

  record(): void {
    this.#database.setSetting(this.#setting, [...this.#recent(), Date.now()].slice(-MAX_REFUSALS));
  }

  clear(): void {
    if (this.#recent().length > 0) this.#database.setSetting(this.#setting, undefined);
  }

  #recent(): number[] {
    const times = this.#database.setting<number[]>(this.#setting) ?? [];
    return times.filter((time) => Math.abs(Date.now() - time) < WINDOW_MS);
  }
}

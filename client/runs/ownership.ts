import { existsSync, mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { errorMessage, SysadmError } from '../../protocol/errors.js';
import { newId } from '../store/ids.js';
import { openSqlite } from '../store/sqlite.js';

/** Gives the function that unlocks, or throws if the file is locked. */
function lock(path: string): () => void {
  const file = openSqlite(path);
  try {
    file.exec('PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE');
  } catch (error) {
    file.close();
    throw error;
  }
  return () => {
    file.close();
    rmSync(path, { force: true });
  };
}

/**
 * Tells whether the process that drives a run still exists. Each holds a file lock, which the system releases
 * however the process ends; a process id can be reused, and a heartbeat stops during sleep. SQLite is only the
 * way to a lock that works on every system.
 */
export class Ownership {
  readonly id: string;
  readonly #computer: string;
  readonly #folder: string;
  #unlock: (() => void) | undefined;

  constructor(home: string, computer: string) {
    [this.id, this.#computer] = [newId() + computer, computer];
    this.#folder = join(home, 'drivers');
  }

  /** The id to record as a run's owner. */
  take(): string {
    try {
      if (!this.#unlock) mkdirSync(this.#folder, { recursive: true, mode: 0o700 });
      this.#unlock ??= lock(join(this.#folder, this.id));
    } catch (error) {
      throw new SysadmError('storage', `Cannot use ${this.#folder}: ${errorMessage(error)}.`);
    }
    return this.id;
  }

  isOfThisComputer(owner: string): boolean {
    return owner.replace(/^[^@]*/, '') === this.#computer;
  }

  isGone(owner: string): boolean {
    const path = join(this.#folder, owner);
    if (owner === this.id) return false;
    try {
      if (existsSync(path)) lock(path)();
      return true;
    } catch {
      return false;
    }
  }

  release(): void {
    this.#unlock?.();
    this.#unlock = undefined;
  }
}

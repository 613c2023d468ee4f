import * as z from 'zod/mini';
import { SysadmError } from '../../protocol/errors.js';
import { validate } from '../../protocol/validate.js';
import type { Events } from '../events.js';
import type { Database } from '../store/database.js';
import type { HistoryLimits } from '../types.js';

const MIB = 1024 * 1024;
const DAY_MS = 24 * 3600 * 1000;
const PRUNE_INTERVAL_MS = 10 * 60_000;

const defaults: HistoryLimits = {
  maxRuns: 100_000,
  maxAgeDays: 365,
  maxOutputMiB: 16,
  maxTotalOutputMiB: 2048,
};
const upTo = (maximum: number): z.ZodMiniType<number> => z.int().check(z.gte(1), z.lte(maximum));
const limitsSchema = z.object({
  maxRuns: upTo(1_000_000),
  maxAgeDays: upTo(36_500),
  maxOutputMiB: upTo(256),
  maxTotalOutputMiB: upTo(1024 * 1024),
});

/** Keeps history within the limits that the person has set. A run that is still going is never touched. */
export class Retention {
  limits: HistoryLimits = defaults;

  readonly #database: Database;
  readonly #events: Events;
  #storedSincePrune = 0;

  constructor(database: Database, events: Events) {
    this.#database = database;
    this.#events = events;
    this.refresh();
  }

  get bytesPerResult(): number {
    return this.limits.maxOutputMiB * MIB;
  }

  refresh(): void {
    this.limits = { ...defaults, ...this.#database.setting<HistoryLimits>('history-limits') };
  }

  setLimits(changes: Partial<HistoryLimits>): HistoryLimits {
    this.refresh();
    const limits = validate(
      limitsSchema,
      { ...this.limits, ...changes },
      (problem) => new SysadmError('invalid', problem),
    );
    this.#database.write(() => this.#database.setSetting('history-limits', limits));
    this.limits = limits;
    this.#prune();
    return limits;
  }

  noteStored(bytes: number): void {
    this.#storedSincePrune += bytes;
  }

  /** Pruning reads the whole index, so it waits until enough time has passed or enough was stored. */
  pruneIfDue(): void {
    const sinceLast = Math.abs(Date.now() - (this.#database.setting<number>('pruned-at') ?? 0));
    if (sinceLast > PRUNE_INTERVAL_MS || this.#storedSincePrune > (this.limits.maxTotalOutputMiB * MIB) / 200)
      this.#prune();
  }

  #prune(): void {
    this.#storedSincePrune = 0;
    const deleted = this.#database.write(() => {
      // Counted apart, so that a flood of other people's jobs cannot push out the person's own.
      const count = this.#deleteOldRuns(0) + this.#deleteOldRuns(1);
      this.#dropOldOutput();
      this.#database.setSetting('pruned-at', Date.now());
      if (count > 0) this.#database.bump('history');
      return count;
    }, false);
    if (deleted > 0) this.#events.emit('history');
  }

  #deleteOldRuns(isForeign: number): number {
    const ofKind = 'FROM runs INDEXED BY runs_retention WHERE is_foreign = ?';
    const newestSurplus = this.#database.get<{ seq: number }>(
      `SELECT seq ${ofKind} ORDER BY seq DESC LIMIT 1 OFFSET ?`,
      isForeign,
      this.limits.maxRuns,
    );
    return this.#database.run(
      `DELETE FROM runs WHERE state != 'running' AND seq IN (SELECT seq ${ofKind} AND (seq <= ? OR created_at < ?))`,
      ...[isForeign, newestSurplus?.seq ?? 0, Date.now() - this.limits.maxAgeDays * DAY_MS],
    ).changes;
  }

  /** The runs stay, with their outcomes. */
  #dropOldOutput(): void {
    const stored = this.#database.get<{ size: number }>(
      'SELECT total(stored_bytes) AS size FROM runs INDEXED BY runs_retention',
    );
    const excess = (stored?.size ?? 0) - this.limits.maxTotalOutputMiB * MIB;
    if (excess <= 0) return;
    const oldest = this.#database.all<{ seq: number }>(
      `SELECT seq FROM (
         SELECT seq, sum(stored_bytes) OVER (ORDER BY seq) - stored_bytes AS freed
         FROM runs WHERE stored_bytes > 0 AND state != 'running'
       ) WHERE freed < ?`,
      excess,
    );
    for (const { seq } of oldest) {
      this.#database.run('DELETE FROM output WHERE run = ?', seq);
      this.#database.run('UPDATE runs SET stored_bytes = 0 WHERE seq = ?', seq);
    }
    this.#database.exec('PRAGMA incremental_vacuum');
  }
}

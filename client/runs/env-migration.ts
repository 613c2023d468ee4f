import type { Log } from '../log.js';
import type { Database } from '../store/database.js';
import { newId } from '../store/ids.js';
import { PLAIN_VARIABLE, type EnvSealer } from './env-sealer.js';
import { readRequest, writeRequest } from './stored-job.js';

/** No run up to this `seq` has variables in the clear. */
const SEALED_UP_TO = 'env-sealed-up-to';
/** Set while the files may hold copies of variables that are in no row any more. */
const SCRUB = 'env-scrub';

/** Other processes get their turn to write between batches. */
const BATCH = 2000;
const RETRY_MS = 60_000;

interface Scrub {
  /** Tells it from one that another process has asked for meanwhile. */
  id: string;
  isRebuilt?: true;
}

interface ClearRun {
  seq: number;
  id: string;
  request: string;
}

function sealedUpTo(database: Database): number {
  return database.setting<number>(SEALED_UP_TO) ?? 0;
}

/** Call it as a run is stored. Only the first release's runs are then left to look at. */
export function noteSealed(database: Database, seq: number): void {
  if (sealedUpTo(database) === seq - 1) database.setSetting(SEALED_UP_TO, seq);
}

/**
 * Seals the variables that the first release stored in the clear, and wipes their traces. That release may go on
 * sharing the profile, so this is never done for good.
 */
export class EnvMigration {
  readonly #database: Database;
  readonly #sealer: EnvSealer;
  readonly #log: Log;
  #retryAt = 0;

  constructor(database: Database, sealer: EnvSealer, log: Log) {
    this.#database = database;
    this.#sealer = sealer;
    this.#log = log;
  }

  /** Does what can be done now. With nothing to do, that is a few reads. */
  advance(): void {
    if (performance.now() < this.#retryAt) return;
    try {
      while (sealedUpTo(this.#database) < this.#lastSeq()) this.#database.write(() => this.#sealBatch());
      if (!this.#scrub()) this.#retryAt = performance.now() + RETRY_MS;
    } catch (error) {
      this.#retryAt = performance.now() + RETRY_MS;
      this.#log.error("encrypting earlier runs' variables", error);
    }
  }

  #lastSeq(): number {
    return (
      this.#database.get<{ seq: number }>("SELECT seq FROM sqlite_sequence WHERE name = 'runs'")?.seq ?? 0
    );
  }

  #clearRuns(after: number, upTo: number): ClearRun[] {
    return this.#database.all(
      `SELECT seq, id, request FROM runs WHERE seq > ? AND seq <= ? AND CASE WHEN json_valid(request)
       THEN EXISTS (SELECT 1 FROM json_each(request, '$.env') WHERE key != ?) END ORDER BY seq`,
      ...[after, upTo, PLAIN_VARIABLE],
    );
  }

  #sealBatch(): void {
    const database = this.#database;
    const after = sealedUpTo(database);
    const upTo = Math.min(after + BATCH, this.#lastSeq());
    const clear = this.#clearRuns(after, upTo);
    for (const { seq, id, request: json } of clear) {
      const { request } = readRequest(json);
      const sealed = writeRequest({ request, sealedEnv: this.#sealer.seal(id, request.env) });
      database.run('UPDATE runs SET request = ? WHERE seq = ?', sealed, seq);
    }
    // What a deleted run held is not known.
    const kept = database.get<{ count: number }>(
      'SELECT count(*) AS count FROM runs WHERE seq > ? AND seq <= ?',
      after,
      upTo,
    );
    if (clear.length > 0 || kept?.count !== upTo - after) database.setSetting(SCRUB, { id: newId() });
    database.setSetting(SEALED_UP_TO, upTo);
  }

  /** Gives false if another process was in the way. */
  #scrub(): boolean {
    const database = this.#database;
    const due = database.setting<Scrub>(SCRUB);
    if (!due) return true;
    const record = (next: Scrub | undefined): void =>
      database.write(() => {
        if (database.setting<Scrub>(SCRUB)?.id === due.id) database.setSetting(SCRUB, next);
      });
    if (!due.isRebuilt) {
      database.rebuild();
      record({ id: due.id, isRebuilt: true });
    }
    if (!database.emptyWal()) return false;
    record(undefined);
    return true;
  }
}

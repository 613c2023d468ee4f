import { errorMessage } from '../protocol/errors.js';
import type { Events } from './events.js';
import type { Driver } from './runs/driver.js';
import type { EnvMigration } from './runs/env-migration.js';
import { toResult } from './runs/records.js';
import type { Retention } from './runs/retention.js';
import type { RunStore } from './runs/run-store.js';
import type { Database } from './store/database.js';

const POLL_MS = 250;
const POLLS_PER_CHORE = 4;

interface Parts {
  database: Database;
  events: Events;
  store: RunStore;
  driver: Driver;
  retention: Retention;
  envMigration: EnvMigration;
  /** Whatever caches part of the profile. */
  caches: { refresh(): void }[];
  isResident: boolean;
}

/** Notices what other processes do to the profile. Gives the function that stops it. */
export function watchProfile({
  database,
  events,
  store,
  driver,
  retention,
  envMigration,
  caches,
  isResident,
}: Parts): () => void {
  let writeCount = -1;
  let runsRevision = database.revision('runs');
  let historyRevision = database.revision('history');
  let polls = 0;
  let lastProblem = '';

  function takeInChanges(): void {
    // The revision is read first: a write after it is then seen by this poll or the next, never by neither.
    const [since, revision] = [runsRevision, database.revision('runs')];
    const count = database.foreignWriteCount();
    runsRevision = revision;
    if (count === writeCount) return;
    writeCount = count;

    for (const cache of caches) cache.refresh();
    for (const { summary, stopLevel } of store.changedSince(since)) {
      const active = driver.active.get(summary.id);
      if (active) driver.stop(active, stopLevel);
      else events.emit('run', summary, store.results(summary.seq, since).map(toResult));
    }
    const previous = historyRevision;
    historyRevision = database.revision('history');
    if (historyRevision !== previous) events.emit('history');
  }

  const timer = setInterval(() => {
    try {
      takeInChanges();
      if (isResident && polls++ % POLLS_PER_CHORE === 0) {
        driver.adoptOrphans();
        retention.pruneIfDue();
        envMigration.advance();
      }
    } catch (error) {
      if (errorMessage(error) !== lastProblem) events.emit('notice', (lastProblem = errorMessage(error)));
    }
  }, POLL_MS).unref();
  return () => clearInterval(timer);
}

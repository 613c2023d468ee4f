import { randomBytes } from 'node:crypto';
import { openClient } from '../../client/client.js';
import { newResult, newRun } from '../../client/runs/records.js';
import { RunStore } from '../../client/runs/run-store.js';
import { Database } from '../../client/store/database.js';
import type { Machine } from '../../client/types.js';
import { timed } from '../support/figures.js';
import { takeOrders } from '../support/orders.js';

function fill(home: string, count: number): number {
  const database = Database.open(home, console.error);
  const store = new RunStore(database);
  database.write(() => {
    for (let index = 0; index < count; index++) {
      const id = randomBytes(8).toString('hex');
      const machines = [0, 1, 2].map(
        (offset) => ({ id: `m${offset}`, name: `web${(index + offset) % 50}` }) as Machine,
      );
      const results = machines.map((machine, position) => ({
        ...newResult(position, machine, id),
        state: 'succeeded' as const,
      }));
      const request = {
        steps: [{ shell: `journalctl --unit service-${index}- --since today | tail` }],
        machineIds: machines.map((machine) => machine.id),
      };
      const run = newRun(id, request, results, null);
      store.insert(run, 'bench');
      store.markAnnounced(run.summary.seq);
    }
  });
  database.close();
  return count;
}

/** Opens the profile, shows the first page, and searches for the oldest run, which takes a look at every one. */
async function openAndSearch(home: string): Promise<void> {
  const client = openClient({ home });
  const found = [client.runs.list().length, client.runs.list({ search: 'journalctl service-0-' }).length];
  client.close();
  if (found.join() !== '100,1') throw new Error(`The history gave ${found.join(' and ')} runs.`);
}

takeOrders(async ({ home, count }: { home: string; count?: number }) =>
  count ? fill(home, count) : timed(() => openAndSearch(home)),
);

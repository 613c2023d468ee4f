/** The app's client, connected to every machine of the profile. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Client } from '../../client/api.js';
import { openClient } from '../../client/client.js';
import { drive, timed } from '../support/figures.js';
import { takeOrders } from '../support/orders.js';

let client: Client;
let machineIds: string[];

const allOnline = (): boolean => machineIds.every((id) => client.machines.status(id).state === 'online');

const tasks = {
  connect: () =>
    timed(async () => {
      client = openClient({ resident: true, launchEmbedded: () => {} });
      machineIds = client.machines.select('tag:fleet').map(({ id }) => id);
      for (const began = Date.now(); !allOnline(); await sleep(20)) {
        if (Date.now() - began > 60_000) throw new Error('Not all machines connected within a minute.');
      }
    }),

  run: (): Promise<number> =>
    timed(async () => {
      const { state } = await client.runs.wait(
        client.runs.start({ steps: [{ argv: ['/bin/true'] }], machineIds }).id,
      );
      if (state !== 'succeeded') throw new Error('The run failed.');
    }),

  /** The median of many. */
  runEach: (): Promise<number> => drive(50, 1, tasks.run),

  /** Percent of a core, over four heartbeats, once connecting has settled. */
  async idleCpu() {
    await sleep(15_000);
    const before = process.cpuUsage();
    const spanMs = await timed(() => sleep(60_000));
    const { user, system } = process.cpuUsage(before);
    if (!allOnline()) throw new Error('A machine went offline.');
    return (user + system) / 10 / spanMs;
  },

  memoryMib: async () => process.memoryUsage.rss() / 2 ** 20,
};

takeOrders((task: keyof typeof tasks) => tasks[task]());

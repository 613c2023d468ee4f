import { join } from 'node:path';
import type { MachineEntry } from '../client/types.js';
import { inTurns, ms, whole, type Row } from './support/figures.js';
import { createProfile, key } from './support/servers.js';
import type { Workshop } from './support/workshop.js';

export async function measureManyMachines(workshop: Workshop): Promise<Row[]> {
  const machines: MachineEntry[] = [];
  for (const group of ['a', 'b', 'c', 'd']) {
    const names = Array.from({ length: 250 }, (_, index) => `${group}${index}`);
    const host = await workshop.program<MachineEntry[]>('many-servers');
    machines.push(...(await host({ folder: workshop.folder, names, publicKey: key.publicKey })));
  }
  async function measure(count: number): Promise<{ connectMs: number; cpu: number; mib: number }> {
    const client = await workshop.program(
      'open-client',
      await createProfile(workshop, `profile${count}`, machines.slice(0, count)),
    );
    return {
      connectMs: await client('connect'),
      cpu: await client('idleCpu'),
      mib: await client('memoryMib'),
    };
  }
  const [all, few] = [await measure(1000), await measure(100)];
  const each = ({ connectMs, cpu, mib }: typeof all, count: number): string =>
    `${ms(connectMs / count)} to connect, ${(cpu / count).toFixed(4)}%, ${whole((1024 * mib) / count)} KiB`;

  return [
    {
      work: '1,000 machines on one client: all connected',
      ours: ms(all.connectMs),
      peer: '',
      target: 'within 15 s',
      met: all.connectMs <= 15_000,
    },
    {
      work: 'Then idle, share of a core',
      ours: `${all.cpu.toFixed(2)}%`,
      peer: '',
      target: 'under 3%',
      met: all.cpu < 3,
    },
    {
      work: 'Cost for each machine',
      ours: each(all, 1000),
      peer: `at 100: ${each(few, 100)}`,
      target: 'no higher',
      met: all.connectMs <= 10 * few.connectMs && all.cpu <= 10 * few.cpu && all.mib <= 10 * few.mib,
    },
  ];
}

export async function measureHistory(workshop: Workshop): Promise<Row[]> {
  const home = join(workshop.folder, 'profile');
  await (
    await workshop.program('history')
  )({ home, count: 100_000 });
  // A new process each time, as when the app starts.
  const { took } = await inTurns(7, { took: async () => (await workshop.program('history'))({ home }) });
  return [
    {
      work: 'History of 100,000 runs: open, first page and a search of all',
      ours: ms(took),
      peer: '',
      target: 'within 100 ms',
      met: took <= 100,
    },
  ];
}

import { inTurns, ms, times, type Row } from './support/figures.js';
import { commandPath, createProfile, startDaemon, type Daemon } from './support/servers.js';
import { startSsh } from './support/ssh.js';
import type { Workshop } from './support/workshop.js';

export async function measureFleet(workshop: Workshop): Promise<Row[]> {
  const names = Array.from({ length: 50 }, (_, index) => `m${index}`);
  const servers: Daemon[] = [];
  for (const name of names) servers.push(await startDaemon(workshop, name));
  const ssh = await startSsh(workshop);

  const profile = await createProfile(workshop, 'cold', servers);
  const cold = await inTurns(7, {
    ours: () =>
      workshop.timeLine(
        `${process.execPath} ${commandPath('sysadm')} run --json --on tag:fleet -- /bin/true | grep -c succeeded`,
        '50',
        profile,
      ),
    clush: () => workshop.timeLine(`clush -n -S -f 50 -o '${ssh.cold}' -w '${names.join()}' /bin/true`, ''),
  });

  const multiplexed = await ssh.multiplex(names);
  const client = await workshop.program('open-client', await createProfile(workshop, 'open', servers));
  await client('connect');
  const open = await inTurns(9, {
    ours: () => client('run'),
    pssh: () =>
      workshop.timeLine(
        `parallel-ssh -p 50 -x '${multiplexed}' -H '${names.join(' ')}' /bin/true | grep -c SUCCESS`,
        '50',
      ),
  });

  const row = (work: string, ours: number, name: string, peer: number, target: number): Row => ({
    work,
    ours: ms(ours),
    peer: `${name} ${ms(peer)}: ${times(peer / ours)} faster`,
    target: `${target}× faster`,
    met: peer / ours >= target,
  });
  return [
    row('One command on 50 machines, connections open', open.ours, 'multiplexed parallel-ssh', open.pssh, 4),
    row('The same from a cold `sysadm run`', cold.ours, 'clush', cold.clush, 3),
  ];
}

import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { withDefaults } from '../server/settings.js';
import { releases } from '../test/release/releases.js';
import { ensureBuilt, folderOf } from '../test/release/support/build.js';
import { inTurns, ms, times, whole, type Row } from './support/figures.js';
import { commandPath, key, startDaemon, type Daemon } from './support/servers.js';
import { pssMib, type Workshop } from './support/workshop.js';

export async function measureIdle(workshop: Workshop): Promise<Row[]> {
  const [commit = ''] = Object.values(releases);
  await ensureBuilt(commit);
  const installation = await workshop.installation();
  // A Node each, or the two would share its pages. Both are copied alike, since how a file was written decides
  // whether the kernel maps it in huge pages, which count for half as much again.
  const start = (name: string, words: string[]): Promise<Daemon> => {
    const node = join(workshop.folder, `${name}-node`);
    copyFileSync(installation.node, node);
    return startDaemon(workshop, name, [node, ...words]);
  };
  const released = await start('released', [join(folderOf(commit), 'dist/sysadm-server.cjs')]);
  const ours = await start('ours', installation.command(join(workshop.folder, 'ours')).slice(1));
  const load = await workshop.program('wire-load');
  const runJobs = ({ address, fingerprint }: Daemon, count: number): Promise<number> =>
    load({ address, fingerprint, privateKey: key.privateKey, count, atOnce: 1 });

  for (const server of [released, ours]) await runJobs(server, 20);
  await sleep(10_000);
  const soon = [pssMib(ours.pid), pssMib(released.pid)] as const;
  await sleep(withDefaults().hostIdleSeconds * 1000);
  const later = [pssMib(ours.pid), pssMib(released.pid)] as const;
  const [first, firstOfReleased] = [await runJobs(ours, 1), await runJobs(released, 1)];

  const memory = (when: string, [now, before]: readonly [number, number]): Row => ({
    work: `An enrolled machine's memory (PSS), ${when}`,
    ours: `${whole(now)} MiB`,
    peer: `the first release ${whole(before)} MiB: ${times(now / before)}`,
    target: 'within 2×',
    met: now <= 2 * before,
  });
  return [
    memory('10 s after a job', soon),
    memory('once the job host has left', later),
    {
      work: 'The next job, which starts a host',
      ours: ms(first),
      peer: `the first release ${ms(firstOfReleased)}`,
    },
  ];
}

export async function measureStart(workshop: Workshop): Promise<Row[]> {
  const took = await inTurns(31, {
    ours: () => workshop.timeLine(`${process.execPath} ${commandPath('sysadm')} --version`, '.'),
    node: () => workshop.timeLine(`${process.execPath} -e 0`, ''),
  });
  return [
    {
      work: '`sysadm --version`',
      ours: ms(took.ours),
      peer: `\`node -e 0\` ${ms(took.node)}: ${times(took.ours / took.node)} its time`,
      target: 'within 1.3×',
      met: took.ours / took.node <= 1.3,
    },
  ];
}

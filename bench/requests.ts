import { inTurns, median, ms, times, whole, type Row } from './support/figures.js';
import { key, startDaemon } from './support/servers.js';
import { startSsh } from './support/ssh.js';
import type { Workshop } from './support/workshop.js';

export async function measureRequests(workshop: Workshop): Promise<Row[]> {
  const { address, fingerprint, dataDir } = await startDaemon(workshop, 'server');
  const ssh = await (await startSsh(workshop)).multiplex(['host']);
  const [load, spawn] = [await workshop.program('wire-load'), await workshop.program('bare-spawn')];
  const echoPort = await (await workshop.program('bare-echo'))({ dataDir });
  const jobs = { address, fingerprint, privateKey: key.privateKey };

  const one = await inTurns(9, {
    ours: () => load({ ...jobs, count: 100, atOnce: 1 }),
    spawn: () => spawn({ count: 100, atOnce: 1 }),
    async ssh() {
      const samples: number[] = [];
      while (samples.length < 20) samples.push(await workshop.timeLine(`ssh -n ${ssh} host /bin/true`, ''));
      return median(samples);
    },
  });
  const many = await inTurns(5, {
    ours: () => load({ ...jobs, count: 600, atOnce: 50 }),
    spawn: () => spawn({ count: 600, atOnce: 50 }),
  });
  const asked = await inTurns(5, {
    ours: () => load({ address, fingerprint, count: 50_000, atOnce: 50 }),
    echo: () => load({ address: `127.0.0.1:${echoPort}`, fingerprint, count: 50_000, atOnce: 50 }),
  });

  const work = '`/bin/true` on an open connection, request to end event';
  return [
    {
      work,
      ours: ms(one.ours),
      peer: `multiplexed ssh ${ms(one.ssh)}: ${times(one.ssh / one.ours)} faster`,
      target: '2× faster',
      met: one.ssh / one.ours >= 2,
    },
    {
      work: 'The same',
      ours: ms(one.ours),
      peer: `bare \`spawn\` ${ms(one.spawn)}: ${times(one.ours / one.spawn)} its time`,
      target: 'within 1.6×',
      met: one.ours / one.spawn <= 1.6,
    },
    {
      work: 'Short jobs a second, 50 at a time',
      ours: whole(many.ours),
      peer: `bare \`spawn\` ${whole(many.spawn)}: ${times(many.ours / many.spawn)}`,
      target: '0.75× or more',
      met: many.ours / many.spawn >= 0.75,
    },
    {
      work: '`rpc/identify` a second, 50 at a time',
      ours: whole(asked.ours),
      peer: `bare \`ws\` echo ${whole(asked.echo)}: ${times(asked.ours / asked.echo)}`,
      target: '0.6× or more',
      met: asked.ours / asked.echo >= 0.6,
    },
  ];
}

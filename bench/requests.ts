import { Events } from '../client/events.js';
import { saveEnrollment } from '../client/machines/enrollments.js';
import { MachineStore } from '../client/machines/machine-store.js';
import { Database } from '../client/store/database.js';
import { parseAddress } from '../protocol/address.js';
import { inTurns, median, ms, times, whole, type Row } from './support/figures.js';
import { createProfile, key, startDaemon, type Daemon } from './support/servers.js';
import { startSsh, type Ssh } from './support/ssh.js';
import type { Workshop } from './support/workshop.js';

/** The app's client, connected to the server by the relay. */
async function openThroughSsh(
  workshop: Workshop,
  server: Daemon,
  { configFile }: Ssh,
): Promise<(task: string) => Promise<number>> {
  (await workshop.installation()).relayTo(parseAddress(server.address).port);
  const profile = await createProfile(workshop, 'tunnelled', [
    { ...server, sshTarget: 'host', throughSsh: { system: false } },
  ]);
  const database = Database.open(profile.SYSADM_HOME ?? '', console.error);
  const machine = new MachineStore(database, new Events()).get(server.name);
  saveEnrollment(database, machine, {
    system: false,
    hasOwnAddress: false,
    hasRelay: true,
    sshConfig: configFile,
  });
  database.close();
  const client = await workshop.program('open-client', profile);
  await client('connect');
  return client;
}

export async function measureRequests(workshop: Workshop): Promise<Row[]> {
  const { address, fingerprint, dataDir } = await startDaemon(workshop, 'server');
  const { node } = await workshop.installation();
  const sshd = await startSsh(workshop);
  const ssh = await sshd.multiplex(['host']);
  const tunnelled = await openThroughSsh(workshop, await startDaemon(workshop, 'private'), sshd);
  const [load, spawn] = [await workshop.program('wire-load'), await workshop.program('bare-spawn', {}, node)];
  const echoPort = await (await workshop.program('bare-echo', {}, node))({ dataDir });
  const jobs = { address, fingerprint, privateKey: key.privateKey };

  const one = await inTurns(9, {
    ours: () => load({ ...jobs, count: 100, atOnce: 1 }),
    spawn: () => spawn({ count: 100, atOnce: 1 }),
    tunnelled: () => tunnelled('runEach'),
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
      target: '4× faster',
      met: one.ssh / one.ours >= 4,
    },
    {
      work: 'The same',
      ours: ms(one.ours),
      peer: `bare \`spawn\` ${ms(one.spawn)}: ${times(one.ours / one.spawn)} its time`,
      target: 'no slower',
      met: one.ours / one.spawn <= 1,
    },
    {
      work: 'The same as a recorded run through the SSH route, link open',
      ours: ms(one.tunnelled),
      peer: `multiplexed ssh ${ms(one.ssh)}: ${times(one.ssh / one.tunnelled)} faster`,
      target: '3× faster',
      met: one.ssh / one.tunnelled >= 3,
    },
    {
      work: 'Short jobs a second, 50 at a time',
      ours: whole(many.ours),
      peer: `bare \`spawn\` ${whole(many.spawn)}: ${times(many.ours / many.spawn)}`,
      target: '2× or more',
      met: many.ours / many.spawn >= 2,
    },
    {
      work: '`rpc/identify` a second, 50 at a time',
      ours: whole(asked.ours),
      peer: `bare \`ws\` echo ${whole(asked.echo)}: ${times(asked.ours / asked.echo)}`,
      target: '0.5× or more',
      met: asked.ours / asked.echo >= 0.5,
    },
  ];
}

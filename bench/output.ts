import { setTimeout as sleep } from 'node:timers/promises';
import { inTurns, ms, times, whole, type Row } from './support/figures.js';
import { commandPath, createProfile, dialOut, startDaemon } from './support/servers.js';
import { startSsh } from './support/ssh.js';
import { peaksMib, type Workshop } from './support/workshop.js';

const BYTES = '96888897';
const TEN_TIMES_BYTES = '968888970';
/** The server looks for a new bridge once a second. */
const DIAL_OUT_MS = 2500;

export async function measureOutput(workshop: Workshop): Promise<Row[]> {
  const [server, hidden] = [await startDaemon(workshop, 'server'), await startDaemon(workshop, 'hidden')];
  const bridge = await startDaemon(workshop, 'relay', [process.execPath, commandPath('sysadm-bridge')]);
  dialOut(hidden, bridge);
  const ssh = await (await startSsh(workshop)).multiplex(['host']);
  const profile = await createProfile(workshop, 'profile', [server]);
  const locked = await createProfile(workshop, 'locked', [server], 'passphrase');
  const sysadm = (line: string, expected: string, env = profile): Promise<number> =>
    workshop.timeLine(`${process.execPath} ${commandPath('sysadm')} ${line}`, expected, env);
  await sleep(DIAL_OUT_MS);
  await sysadm(`bridge add relay ${bridge.address} --trust-new`, '');

  const took = await inTurns(7, {
    direct: () => sysadm('run --on server -- seq 12000000 | wc -c', BYTES),
    passphrase: () => sysadm('run --on server -- seq 12000000 | wc -c', BYTES, locked),
    bridged: () => sysadm('run --on bridge:relay -- seq 12000000 | wc -c', BYTES),
    ssh: () => workshop.timeLine(`ssh -n ${ssh} host seq 12000000 | wc -c`, BYTES),
  });
  const memory = peaksMib(server.pid);
  await sysadm(
    "run --on server --shell -- 'for i in $(seq 10); do seq 12000000; done' | wc -c",
    TEN_TIMES_BYTES,
  );
  const tenTimes = peaksMib(server.pid);

  return [
    {
      work: '`seq 12000000` (97 MB) to a cold CLI',
      ours: `${ms(took.direct)} (${ms(took.passphrase)} with a passphrase)`,
      peer: `multiplexed ssh ${ms(took.ssh)}: ${times(took.direct / took.ssh)} its time`,
      target: 'within 2×',
      met: took.direct / took.ssh <= 2,
    },
    {
      work: 'Peak memory of server, front and job host for it; at ten times the output',
      ours: [memory, tenTimes].map((peaks) => `${peaks.map(whole).join(', ')} MiB`).join('; '),
      peer: '',
      target: 'each under 150 MiB; no more (within 5%)',
      met: tenTimes.every((peak, index) => peak < 150 && peak <= 1.05 * (memory[index] ?? 0)),
    },
    {
      work: 'The same through the bridge',
      ours: ms(took.bridged),
      peer: `${times(took.bridged / took.direct)} direct`,
      target: 'within 2.5×',
      met: took.bridged / took.direct <= 2.5,
    },
  ];
}

import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { readSystemFile } from '../server/platform/system-tool.js';
import type { TypingOrder } from './programs/typing.js';
import { inTurns, ms, times, whole, type Row } from './support/figures.js';
import { ECHO_COMMAND } from './support/key-echo.js';
import { commandPath, createProfile, startDaemon } from './support/servers.js';
import { startSsh } from './support/ssh.js';
import type { Workshop } from './support/workshop.js';

const GB = 1e9;

function descendants(pid: number | undefined): number[] {
  const children = readSystemFile(`/proc/${pid}/task/${pid}/children`).match(/\d+/g)?.map(Number) ?? [];
  return children.flatMap((child) => [child, ...descendants(child)]);
}

/** The highest peak in MiB among the processes that `pids` gives while the work goes on. */
async function peakDuring(work: Promise<unknown>, pids: () => (number | undefined)[]): Promise<number> {
  let peak = 0;
  const timer = setInterval(() => {
    for (const pid of pids())
      peak = Math.max(
        peak,
        Number(/^VmHWM:\s+(\d+)/m.exec(readSystemFile(`/proc/${pid}/status`))?.[1] ?? 0) / 1024,
      );
  }, 20);
  await work.finally(() => clearInterval(timer));
  return peak;
}

function echoRow(work: string, ours: number, ssh: number): Row {
  return {
    work,
    ours: ms(ours),
    peer: `\`ssh -tt\` ${ms(ssh)}`,
    target: 'within 2 ms',
    met: ours - ssh <= 2,
  };
}

export async function measureStreams(workshop: Workshop): Promise<Row[]> {
  const server = await startDaemon(workshop, 'server');
  const ssh = await (await startSsh(workshop)).multiplex(['host']);
  const profile = await createProfile(workshop, 'profile', [server]);
  const [source, small, target] = ['source', 'small', 'target'].map((name) =>
    join(workshop.folder, name),
  ) as [string, string, string];
  await workshop.timeLine(
    `head -c ${GB} /dev/urandom > ${source}; head -c ${GB / 4} ${source} > ${small}; sync`,
    '',
  );
  const afresh = (work: () => Promise<number>) => (): Promise<number> => work().finally(() => rmSync(target));
  const sysadm = [process.execPath, commandPath('sysadm')];
  const scp = `scp -q ${ssh} ${source} host:${target}`;

  const peaks: number[][] = [];
  for (const file of [small, source]) {
    const { child, nextLine } = workshop.start([...sysadm, 'put', file, target, '--on', 'server'], profile);
    const done = nextLine();
    peaks.push(
      await Promise.all(
        [() => [child.pid], () => [server.pid, ...descendants(server.pid)]].map((pids) =>
          peakDuring(done, pids),
        ),
      ),
    );
    rmSync(target);
  }
  const copy = await inTurns(5, {
    ours: afresh(() =>
      workshop.timeLine(`${sysadm.join(' ')} put ${source} ${target} --on server`, 'created', profile),
    ),
    scp: afresh(() => workshop.timeLine(scp, '')),
  });

  const type: (order: TypingOrder) => Promise<number> = await workshop.program('typing', profile);
  const line = `ssh -tt ${ssh} host '${ECHO_COMMAND}'`;
  const echo = await inTurns(5, {
    ours: () => type({ line: `${sysadm.join(' ')} run --on server --tty --shell -- '${ECHO_COMMAND}'` }),
    ssh: () => type({ line }),
    oursBusy: afresh(() => type({ source, target })),
    sshBusy: afresh(() => type({ line, copyLine: scp })),
  });

  const [quarter = [], all = []] = peaks;
  return [
    echoRow("A key's echo in the CLI", echo.ours, echo.ssh),
    echoRow("The same in the app's client, while the link carries a transfer", echo.oursBusy, echo.sshBusy),
    {
      work: '1 GB by a cold `sysadm put`',
      ours: ms(copy.ours),
      peer: `multiplexed \`scp\` ${ms(copy.scp)}: ${times(copy.ours / copy.scp)} its time`,
      target: 'within 2×',
      met: copy.ours / copy.scp <= 2,
    },
    {
      work: "Peak memory for it, of the CLI and of the machine's largest process",
      ours: `${all.map(whole).join(' and ')} MiB`,
      peer: `for a quarter of it: ${quarter.map(whole).join(' and ')} MiB`,
      target: 'no more (within 10%)',
      met: all.every((peak, index) => peak <= 1.1 * (quarter[index] ?? 0)),
    },
  ];
}

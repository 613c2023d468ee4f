import { cpus, release, totalmem } from 'node:os';
import { measureDesktop } from './desktop.js';
import { measureFleet } from './fleet.js';
import { measureIdle, measureStart } from './idle.js';
import { measureOutput } from './output.js';
import { measureRequests } from './requests.js';
import { measureHistory, measureManyMachines } from './scale.js';
import { measureStreams } from './streams.js';
import type { Row } from './support/figures.js';
import { Workshop } from './support/workshop.js';

const groups: Record<string, (workshop: Workshop) => Promise<Row[]>> = {
  requests: measureRequests,
  fleet: measureFleet,
  output: measureOutput,
  streams: measureStreams,
  start: measureStart,
  idle: measureIdle,
  machines: measureManyMachines,
  history: measureHistory,
  desktop: measureDesktop,
};

/** Prints a Markdown table. A missed target is a finding, not a failure. */
export async function runBenchmarks(names: string[]): Promise<number> {
  const unknown = names.find((name) => !Object.hasOwn(groups, name));
  if (unknown)
    throw new Error(`There is no benchmark "${unknown}". Choose from: ${Object.keys(groups).join(', ')}.`);
  // It would slow the start of every Node, ours and the bare ones alike.
  delete process.env.NODE_EXTRA_CA_CERTS;
  // So that TLS agrees on keys with Curve25519, as ssh does here, whatever this system prefers.
  process.env.OPENSSL_CONF = '/dev/null';
  console.log(
    `${cpus().length} cores of ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Linux ${release().split('-')[0]}, Node ${process.version}\n`,
  );
  console.log('| Work | SysAdm | Beside it | Target | Result |\n| --- | --- | --- | --- | --- |');
  for (const [name, measure] of Object.entries(groups)) {
    if (names.length > 0 && !names.includes(name)) continue;
    const workshop = new Workshop();
    try {
      for (const { work, ours, peer, target, met } of await measure(workshop))
        console.log(`| ${[work, ours, peer, target, target && (met ? 'met' : '**missed**')].join(' | ')} |`);
    } finally {
      await workshop.close();
    }
  }
  return 0;
}

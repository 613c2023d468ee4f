/** Times keys in the app's client, or in another program on a terminal, with or without a transfer beside them. */
import { exec, spawn } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import type { Client } from '../../client/api.js';
import { openClient } from '../../client/client.js';
import { putRequest } from '../../client/transfers.js';
import { DEFAULT_TERMINAL } from '../../protocol/jobs.js';
import { ECHO_COMMAND, Typist } from '../support/key-echo.js';
import { takeOrders } from '../support/orders.js';

const QUIET_SPAN_MS = 1000;

export type TypingOrder = { line: string; copyLine?: string } | { source: string; target: string };

let client: Client;
const typists = new Map<string, Typist>();

async function typistFor(line: string | undefined): Promise<Typist> {
  let typist: Typist;
  if (line) {
    const child = spawn('script', ['-qec', line, '/dev/null'], { stdio: ['pipe', 'pipe', 'inherit'] });
    process.on('SIGTERM', () => child.kill('SIGKILL'));
    typist = new Typist((key) => child.stdin.write(key));
    child.stdout.on('data', typist.hear);
  } else {
    client = openClient({ resident: true, launchEmbedded: () => {} });
    const { id } = client.runs.start({
      steps: [{ shell: ECHO_COMMAND }],
      tty: DEFAULT_TERMINAL,
      machineIds: ['server'],
    });
    const attachment = client.runs.attach(id, 0, DEFAULT_TERMINAL);
    typist = new Typist((key) => attachment.type(key));
    attachment.on('screen', typist.hear).on('output', typist.hear);
  }
  await typist.waitFor('ready');
  typists.set(line ?? '', typist);
  return typist;
}

async function put(source: string, target: string): Promise<void> {
  const run = client.runs.start(await putRequest([source], target, { machineIds: ['server'] }));
  if ((await client.runs.wait(run.id)).state !== 'succeeded') throw new Error('The transfer failed.');
}

process.on('SIGTERM', () => setImmediate(() => process.exit()));
takeOrders(async (order: TypingOrder) => {
  const line = 'line' in order ? order.line : undefined;
  const typist = typists.get(line ?? '') ?? (await typistFor(line));
  if ('source' in order) return typist.during(put(order.source, order.target));
  return typist.during(order.copyLine ? promisify(exec)(order.copyLine) : sleep(QUIET_SPAN_MS));
});

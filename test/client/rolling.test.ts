import { chmodSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { addServers } from '../support/fleet.js';
import { createProfile, finish, shell } from '../support/profile.js';
import { createGate, createLedger, scratchFolder } from '../support/scratch.js';

async function setUp() {
  const client = await createProfile().openWithKey();
  const [a, b] = await addServers(client, ['a', 'b']);
  const next = (run) => client.runs.get(run.id).results[1];
  /** Resolves once the run has either moved on or said that it waits. */
  const decided = (run) => expect.poll(() => next(run).state !== 'waiting' || next(run).reason).toBeTruthy();
  return { client, a, b, next, decided, ledger: createLedger() };
}

test.each(['TERM', 'KILL'])(
  'a machine that its job takes down by SIG%s keeps its place until it is back',
  async (signal) => {
    const { client, a, b, next, decided, ledger } = await setUp();
    const run = client.runs.start(
      shell(`${ledger.mark}; kill -${signal} $(ps -o ppid= -p $PPID) $PPID; sleep 5`, ['a', 'b'], {
        batch: 1,
      }),
    );
    await decided(run);
    expect([next(run), ledger.count()]).toMatchObject([
      { state: 'waiting', reason: 'Waiting for a: down, or perhaps about to be.' },
      1,
    ]);
    await a.server.restart();
    await expect.poll(ledger.count).toBe(2);
    await expect.poll(() => client.machines.status('b').state).toBe('offline');
    await b.server.restart();
    expect((await finish(client, run)).counts).toEqual({ interrupted: 2 });
  },
);

test('a reboot that answers first and goes down afterwards is waited for too, though the link dropped under it', async () => {
  const { client, a, next, decided, ledger } = await setUp();
  const reboot = join(scratchFolder(), 'reboot');
  writeFileSync(reboot, `#!/bin/sh\n${ledger.mark}\n`);
  chmodSync(reboot, 0o755);
  const gate = createGate();
  const run = client.runs.start(shell(`${gate.wait}; ${reboot}`, ['a', 'b'], { batch: 1 }));
  const first = () => client.runs.get(run.id).results[0].state;
  await expect.poll(first).toBe('running');
  const { connections } = a.proxy;
  a.proxy.cut();
  await expect
    .poll(() => a.proxy.connections > connections && client.machines.status('a').state)
    .toBe('online');
  gate.open();
  await expect.poll(first).toBe('succeeded');
  await decided(run);
  expect([client.runs.get(run.id).results[0].state, next(run).state]).toEqual(['succeeded', 'waiting']);
  await a.server.restart();
  expect([(await finish(client, run)).state, ledger.count()]).toEqual(['succeeded', 2]);
});

import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { addServers, startKeyedDaemon } from '../support/fleet.js';
import { createProfile, finish, outputOf, shell } from '../support/profile.js';
import { createGate, createLedger } from '../support/scratch.js';

async function setUp(options = {}, flags = []) {
  const profile = createProfile();
  const client = await profile.openWithKey(options);
  const [{ server, proxy }] = await addServers(client, ['box'], flags);
  const stateOf = (run, of = client) => of.runs.get(run.id).results[0].state;
  return { profile, client, server, proxy, stateOf, ledger: createLedger(), gate: createGate() };
}

/** Moves the wall clock on, as sleep does. Timers do not notice. */
function sleepFor(milliseconds) {
  const now = Date.now;
  const spy = vi.spyOn(Date, 'now').mockImplementation(() => now() + milliseconds);
  onTestFinished(() => spy.mockRestore());
}

/** Starts a run and stalls the link at the moment that the job is recorded as sent. */
function startIntoStall(client, proxy, request, direction) {
  const stop = client.on('run', ({ counts }) => counts.sent && (proxy.stall(direction), stop()));
  return client.runs.start(request);
}

test('a job that ends while the app is closed comes back whole, to be announced once', async () => {
  const { profile, client, gate, ledger } = await setUp({ resident: true });
  const run = client.runs.start(
    shell(`echo before; ${gate.wait}; echo after; ${ledger.mark}; exit 7`, ['box']),
  );
  await expect.poll(() => outputOf(client, run.id)).toBe('before\n');
  client.close();
  gate.open();
  await expect.poll(ledger.count).toBe(1);

  const reopened = profile.open({ resident: true });
  await expect
    .poll(() => reopened.runs.unannounced())
    .toMatchObject([{ id: run.id, results: [{ exitCode: 7 }] }]);
  expect(outputOf(reopened, run.id)).toBe('before\nafter\n');
  reopened.runs.markAnnounced(run.id);
  reopened.close();
  expect(profile.open().runs.unannounced()).toEqual([]);
});

test('when the reply to a job is lost, the job runs once', async () => {
  const { client, proxy, ledger, stateOf } = await setUp();
  const run = startIntoStall(client, proxy, shell(`${ledger.mark}; echo done`, ['box']), 'down');
  await expect.poll(ledger.count).toBe(1);
  expect(stateOf(run)).toBe('sent');
  proxy.cut();
  expect((await finish(client, run)).result).toMatchObject({ state: 'succeeded', output: 'done\n' });
  expect(ledger.count()).toBe(1);
});

test('when the job itself is lost, it is sent again', async () => {
  const { client, proxy, ledger } = await setUp();
  const run = startIntoStall(client, proxy, shell(ledger.mark, ['box']), 'up');
  await expect.poll(() => proxy.heldBytesUp).toBeGreaterThan(0);
  proxy.cut();
  expect([(await finish(client, run)).state, ledger.count()]).toEqual(['succeeded', 1]);
});

test('a job held up in the network past its time is withdrawn, and does not start when it does arrive', async () => {
  const { client, proxy, ledger } = await setUp();
  const run = startIntoStall(client, proxy, shell(ledger.mark, ['box']), 'up');
  await expect.poll(() => proxy.heldBytesUp).toBeGreaterThan(0);
  sleepFor(3 * 3600_000);
  proxy.cutClientSide();
  expect((await finish(client, run)).result.state).toBe('unreachable');

  expect(await proxy.deliverLate()).toBe(1);
  expect(await client.machines.call('box', 'rpc', 'jobs', { action: 'list' })).toEqual({ jobs: [] });
  expect(ledger.count()).toBe(0);
});

test('a machine that is down, or whose link is silently dead, is unreachable and gets nothing later', async () => {
  const { client, server, ledger } = await setUp();
  const [silent] = await addServers(client, ['silent']);
  await client.machines.connect('silent');
  await server.kill();
  const resume = silent.proxy.stall();
  sleepFor(1000);
  const run = await finish(client, client.runs.start(shell(ledger.mark, ['box', 'silent'])));
  expect(run.results.map(({ state }) => state)).toEqual(['unreachable', 'unreachable']);

  resume();
  await server.restart();
  expect((await finish(client, client.runs.start(shell('true', ['box', 'silent'])))).state).toBe('succeeded');
  expect(ledger.count()).toBe(0);
});

test('a job whose server is killed goes on, and its whole output arrives once', async () => {
  const { client, server, gate, ledger } = await setUp();
  const run = client.runs.start(shell(`${ledger.mark}; echo so far; ${gate.wait}; echo more`, ['box']));
  await expect.poll(() => outputOf(client, run.id)).toBe('so far\n');
  await server.kill();
  gate.open();
  await expect.poll(() => client.runs.get(run.id).results[0].reason).toMatch('Out of touch');
  await server.restart();
  expect((await finish(client, run)).result).toMatchObject({ state: 'succeeded', output: 'so far\nmore\n' });
  expect(ledger.count()).toBe(1);
});

test('a cancel waits for the machine to return; abandoning does not', async () => {
  const { client, proxy, gate, stateOf } = await setUp();
  const [cancelled, abandoned] = [0, 1].map(() => client.runs.start(shell(gate.wait, ['box'])));
  await expect.poll(() => [stateOf(cancelled), stateOf(abandoned)]).toEqual(['running', 'running']);
  proxy.isDown = true;
  proxy.cut();
  await expect.poll(() => client.machines.status('box').state).toBe('offline');
  client.runs.cancel(cancelled.id);
  client.runs.abandon(abandoned.id);
  expect((await finish(client, abandoned)).result.state).toBe('unknown');
  proxy.isDown = false;
  expect((await finish(client, cancelled)).state).toBe('cancelled');
});

test('a rolling run does not go on after a long sleep, or after its program was closed', async () => {
  const { profile, client, proxy, gate, stateOf } = await setUp();
  const request = shell(gate.wait, ['box', 'local'], { batch: 1 });
  const closing = profile.open();
  const [slept, closed] = [client.runs.start(request), closing.runs.start(request)];
  await expect.poll(() => [stateOf(slept), stateOf(closed, closing)]).toEqual(['running', 'running']);
  closing.close();
  sleepFor(3600_000);
  proxy.cut();
  gate.open();
  for (const run of [slept, closed])
    expect((await finish(client, run)).results.map(({ state }) => state)).toEqual(['succeeded', 'skipped']);
});

test("other people's jobs show up once, even those that came and went while the app was closed", async () => {
  const { profile, client, server } = await setUp({ resident: true });
  const colleague = await createProfile().openWithKey();
  await colleague.machines.add({
    name: 'theirs',
    address: `127.0.0.1:${server.port}`,
    fingerprint: server.fingerprint,
  });
  await finish(client, client.runs.start(shell('echo mine', ['box'])));
  await finish(colleague, colleague.runs.start(shell('echo seen live', ['theirs'])));
  await expect.poll(() => client.runs.unannounced()).toHaveLength(2);
  client.close();
  await colleague.machines.call('theirs', 'rpc', 'dispatcher', { action: 'run', plain: 'echo missed' });

  const reopened = profile.open({ resident: true });
  await expect.poll(() => reopened.runs.unannounced()).toHaveLength(3);
  expect(
    reopened.runs.list().map(({ id, startedBy }) => [outputOf(reopened, id), startedBy !== null]),
  ).toEqual([
    ['missed\n', true],
    ['seen live\n', true],
    ['mine\n', false],
  ]);
  await expect.poll(() => reopened.machines.health('box')?.latest.memory.totalBytes).toBeGreaterThan(0);
});

test("a changed key is sent nothing; trusting it keeps the machine's settings, and the lost job is unknown", async () => {
  const { client, server, proxy, gate, stateOf } = await setUp();
  client.machines.update('box', { tags: ['kept'] });
  const lost = client.runs.start(shell(gate.wait, ['box']));
  await expect.poll(() => stateOf(lost)).toBe('running');
  const replacement = await startKeyedDaemon();
  proxy.targetPort = replacement.port;
  proxy.cut();

  await expect
    .poll(() => client.machines.status('box'))
    .toMatchObject({ state: 'needs-trust', offeredFingerprint: replacement.fingerprint });
  const { result } = await finish(client, client.runs.start(shell('true', ['box'])));
  expect(result.state).toBe('unreachable');
  for (const { fingerprint } of [server, replacement]) expect(result.reason).toContain(fingerprint);

  client.machines.trust('box', replacement.fingerprint);
  expect((await finish(client, lost)).result.state).toBe('unknown');
  expect(client.machines.get('box').tags).toEqual(['kept']);
  expect(await client.machines.call('box', 'rpc', 'jobs', { action: 'list' })).toEqual({ jobs: [] });
});

test('a refused key stops the client, and many processes in a row stop short of a block', async () => {
  const { profile, client, proxy } = await setUp();
  const [key] = await client.keys.list('box');
  await client.keys.revoke('box', key).catch(() => {});
  proxy.cut();
  await expect.poll(() => client.machines.status('box').state).toBe('needs-login');

  const before = proxy.connections;
  for (let count = 0; count < 5; count++) {
    const next = profile.open();
    await expect(next.machines.call('box', 'rpc', 'query')).rejects.toMatchObject({ code: 'login-refused' });
  }
  expect(proxy.connections - before).toBe(2);
});

test('heartbeats keep a short-lived token alive through a quiet job', async () => {
  const { client, proxy } = await setUp({}, ['--token-seconds', '3']);
  await client.machines.connect('box');
  const connections = proxy.connections;
  const { result } = await finish(client, client.runs.start(shell('sleep 4; echo late', ['box'])));
  // After a lapse the output would come too, but over a new connection.
  expect([result.output, proxy.connections]).toEqual(['late\n', connections]);
});

test("this computer's server is started again if it dies or its folder is lost", async () => {
  const { profile, client, gate, stateOf } = await setUp();
  const run = client.runs.start(shell(gate.wait));
  await expect.poll(() => stateOf(run)).toBe('running');
  process.kill(profile.embeddedPid(), 'SIGKILL');
  gate.open();
  expect((await finish(client, run)).result.state).toBe('succeeded');

  client.close();
  process.kill(profile.embeddedPid(), 'SIGKILL');
  rmSync(`${profile.home}/server`, { recursive: true });
  const reopened = profile.open();
  expect((await finish(reopened, reopened.runs.start(shell('true')))).state).toBe('succeeded');
});

test('a server restored from a backup cannot pass off another job as one that it has lost', async () => {
  const { profile, client, server, gate } = await setUp();
  const journal = `${server.dataDir}/journal.jsonl`;
  const backup = readFileSync(journal);
  const lost = await client.runs.delivered(client.runs.start(shell(gate.wait, ['box'])).id);
  client.close();
  await server.kill();
  writeFileSync(journal, backup);
  await server.restart();
  const later = profile.open();
  await finish(later, later.runs.start(shell('echo another', ['box'])));
  expect((await finish(later, lost)).result).toMatchObject({ state: 'unknown', output: '' });
});

test('a run abandoned while its link still looks alive ends when the link is lost', async () => {
  const { client, proxy, gate } = await setUp();
  const run = await client.runs.delivered(client.runs.start(shell(gate.wait, ['box'])).id);
  proxy.stall();
  client.runs.abandon(run.id);
  proxy.isDown = true;
  proxy.cut();
  expect((await finish(client, run)).result.state).toBe('unknown');
});

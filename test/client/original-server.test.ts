import { expect, test } from 'vitest';
import { startOriginalServer } from '../support/original-server.js';
import { createProfile, finish } from '../support/profile.js';

const times = { time_started: '2026-03-01T10:00:00', time_finished: '2026-03-01T10:00:02' };

async function setUp(options = {}) {
  const server = await startOriginalServer();
  const profile = createProfile();
  const client = await profile.openWithKey(options);
  const { address, fingerprint } = server;
  await client.machines.add({
    name: 'old',
    address,
    fingerprint,
    credentials: { user: 'ops', password: 'right' },
  });
  async function start(steps, more = {}) {
    const run = client.runs.start({ steps, machineIds: ['old'], ...more });
    await client.runs.delivered(run.id);
    const [id, commands] = [...server.jobs].at(-1) ?? [];
    return { run, id, commands };
  }
  function end(id, fields) {
    server.emit({ process_id: id, state: 'finished', cmd_list: server.jobs.get(id), ...times, ...fields });
    server.jobs.delete(id);
  }
  return { server, profile, client, start, end };
}

test('registers a key in the words that the original takes, and lists it', async () => {
  const { client } = await setUp();
  expect(await client.keys.list('old')).toMatchObject([{ user: 'ops', inUse: true }]);
  await expect(client.machines.logIn('old', { user: 'ops', password: 'wrong' })).rejects.toMatchObject({
    code: 'login-refused',
  });
});

test('sends arguments in dispatcher form and reads a chain that fails midway', async () => {
  const { client, start, end } = await setUp();
  const { run, id, commands } = await start([
    { argv: ['echo', 'a "b"'] },
    { shell: 'exit 3' },
    { argv: ['never'] },
  ]);
  expect(commands).toEqual(['echo "a """b""""', '/bin/sh -c "exit 3"', 'never']);
  end(id, {
    [commands[0]]: 'a "b"\n',
    [`return_codes/${commands[0]}`]: '0',
    [commands[1]]: '',
    [`return_codes/${commands[1]}`]: '3',
  });
  expect((await finish(client, run)).result).toMatchObject({
    state: 'failed',
    exitCode: 3,
    output: 'a "b"\n',
    durationMs: 2000,
    stepResults: [{ exitCode: 0, outputEnd: 6 }, { exitCode: 3 }],
  });
});

test('reads a missing program, a repeated command, and details one level down', async () => {
  const { server, client, start, end } = await setUp();
  const missing = await start([{ argv: ['nope'] }]);
  end(missing.id, { nope: '', 'return_codes/nope': '-1' });
  expect((await finish(client, missing.run)).result).toMatchObject({
    state: 'failed',
    exitCode: null,
    reason: expect.stringMatching(/could not be started, or was ended by a signal/),
  });

  const twice = await start([{ argv: ['id'] }, { argv: ['id'] }]);
  server.emit({
    process_id: twice.id,
    state: 'finished',
    process_details: { cmd_list: ['id', 'id'], id: 'x\nx\n', 'return_codes/id': '0', ...times },
  });
  expect((await finish(client, twice.run)).result).toMatchObject({ state: 'succeeded', output: 'x\nx\n' });
});

test.each([
  ['true', 'succeeded'],
  ['false', 'failed'],
  [undefined, 'unknown'],
])("reads the guide's end event with success %j", async (success, state) => {
  const { server, client, start } = await setUp();
  const { run, id, commands } = await start([{ argv: ['echo', 'one'] }, { argv: ['echo', 'two'] }]);
  const log = '[Running Command: echo one ]one\n[Running Command: echo two ]two\n';
  server.emit({ proc_id: id, cmd_list: commands, log, success, ...times }, true);
  expect((await finish(client, run)).result).toMatchObject({ state, output: 'one\ntwo\n' });
});

test('a job whose end was missed is unknown and is not sent again; one still running is picked up', async () => {
  const { server, client, start, end } = await setUp();
  const missed = await start([{ argv: ['short'] }]);
  const long = await start([{ argv: ['long'] }]);
  server.dropAll();
  server.jobs.delete(missed.id);
  expect((await finish(client, missed.run)).result).toMatchObject({ state: 'unknown', exitCode: null });

  end(long.id, { long: 'done', 'return_codes/long': '0' });
  expect((await finish(client, long.run)).result).toMatchObject({ state: 'succeeded', output: 'done' });
  expect(server.requests.filter(({ args }) => args.action === 'run')).toHaveLength(2);
});

test('cancelling and a time limit end the run once the job has left the list, though no end event comes', async () => {
  const { server, client, start } = await setUp();
  server.obeysKill = true;
  const { run } = await start([{ argv: ['sleep', '30'] }]);
  expect(await client.machines.runningJobs('old')).toMatchObject([{ steps: [{ argv: ['sleep', '30'] }] }]);
  client.runs.cancel(run.id);
  expect((await finish(client, run)).result.state).toBe('cancelled');
  const limited = await start([{ argv: ['sleep', '30'] }], { timeoutMs: 50 });
  expect((await finish(client, limited.run)).result.state).toBe('timed-out');
  expect(server.jobs.size).toBe(0);
});

test('what the server refuses or cannot take fails with the cause', async () => {
  const { server, client, start } = await setUp();
  const withSecret = await start([{ argv: ['env'] }], { env: { TOKEN: 'secret' } });
  expect((await finish(client, withSecret.run)).result.reason).toMatch('cannot set environment values');
  server.mayRun = false;
  expect((await finish(client, (await start([{ argv: ['id'] }])).run)).result).toMatchObject({
    state: 'failed',
    reason: expect.stringContaining('Forbidden'),
  });
});

test("a watching client records another person's job once", async () => {
  const { server, client } = await setUp({ resident: true, launchEmbedded: () => {} });
  await expect.poll(() => server.requests.some(({ name }) => name === 'subscribe')).toBe(true);
  const event = {
    process_id: 'theirs',
    state: 'finished',
    cmd_list: ['date'],
    date: 'today\n',
    'return_codes/date': '0',
    ...times,
  };
  server.emit(event);
  server.emit(event);
  await client.machines.call('old', 'rpc', 'query');
  await expect
    .poll(() => client.runs.list())
    .toMatchObject([{ command: 'date', state: 'succeeded', startedBy: 'someone' }]);
});

test('a challenge that could be a signature on something else is not answered', async () => {
  const { server, client } = await setUp();
  server.challenge = '0123456789abcdef\x00\x01';
  server.requests.length = 0;
  await expect(client.keys.register('old', 'first')).rejects.toMatchObject({ code: 'bad-peer' });
  expect(server.requests.map(({ args }) => args)).toEqual(['']);
});

test('a job that the server only says it killed is not reported as ended, and its true end follows', async () => {
  const { client, start, end } = await setUp();
  const [cancelled, limited, abandoned] = [
    await start([{ argv: ['a'] }]),
    await start([{ argv: ['b'] }], { timeoutMs: 50 }),
    await start([{ argv: ['c'] }]),
  ];
  for (const { run } of [cancelled, abandoned]) client.runs.cancel(run.id);
  const byHand = expect(client.machines.cancelJob('old', abandoned.id)).rejects.toThrow(
    'could not be stopped',
  );
  for (const { run } of [cancelled, limited, abandoned]) {
    const result = () => client.runs.get(run.id).results[0];
    await expect.poll(() => result().state !== 'running' || result().reason).toBeTruthy();
    expect(result()).toMatchObject({
      state: 'running',
      reason: expect.stringContaining('could not be stopped'),
    });
  }
  await byHand;
  end(cancelled.id, { a: 'done', 'return_codes/a': '0' });
  end(limited.id, { b: '', 'return_codes/b': '3' });
  client.runs.abandon(abandoned.run.id);
  const results = await Promise.all(
    [cancelled, limited, abandoned].map(async ({ run }) => (await finish(client, run)).result),
  );
  expect(results).toMatchObject([
    { state: 'succeeded' },
    { state: 'failed', exitCode: 3 },
    { state: 'unknown' },
  ]);
});

test('an empty token is a refusal, so no key is registered under the account of another login', async () => {
  const { server, client } = await setUp();
  await client.machines.connect('old');
  const { address, fingerprint } = server;
  const credentials = { user: 'intruder', password: 'wrong' };
  await expect(client.machines.add({ name: 'two', address, fingerprint, credentials })).rejects.toMatchObject(
    { code: 'login-refused' },
  );
  await expect(client.machines.visit(address, credentials)).rejects.toMatchObject({ code: 'login-refused' });
  expect([server.keys.length, client.machines.list().length]).toEqual([1, 2]);
});

test("a reader's job, which would crash the server, is not sent by any way", async () => {
  const { server, client, start } = await setUp();
  await client.machines.connect('old');
  server.rights = 'read';
  const { result } = await finish(client, (await start([{ argv: ['id'] }])).run);
  expect(result).toMatchObject({ state: 'failed', reason: expect.stringContaining('read access only') });
  const visit = await client.machines.visit(server.address, { user: 'ops', password: 'right' });
  for (const call of [(...request) => client.machines.call('old', ...request), visit.call])
    await expect(call('rpc', 'dispatcher', { action: 'run', a: 'id' })).rejects.toMatchObject({
      status: 403,
    });
  visit.close();
  expect(server.hasCrashed).toBe(false);
});

test('its new key after a restart is refused with the cause, and trusted by selector', async () => {
  const { server, profile, client } = await setUp();
  client.machines.addEntries([
    { name: 'old2', address: server.address, tags: [], fingerprint: server.fingerprint },
  ]);
  server.changeKey();
  const refused = await profile.sysadm(['run', '--on', 'old', '--', 'id']);
  expect(refused.stderr).toMatch(
    /has changed.*makes a new key each time it starts.*sysadm machine trust old/,
  );
  expect([refused.code, server.jobs.size]).toEqual([255, 0]);
  expect((await profile.sysadm(['machine', 'trust', 'old*', '--fingerprint', server.fingerprint])).code).toBe(
    2,
  );
  expect((await profile.sysadm(['machine', 'trust', 'all', '--trust-new'])).stdout).toMatch(
    /for old\.\n.*for old2\.\n$/,
  );
  expect((await profile.sysadm(['machine', 'list', 'old*', '--check'])).code).toBe(0);
});

test('an argument is quoted for all that the original takes for whitespace, and ~ is its home', async () => {
  const { start } = await setUp();
  expect((await start([{ argv: ['echo', 'a\u0085b', 'c\u00a0d'] }])).commands).toEqual([
    'echo "a\u0085b" "c\u00a0d"',
  ]);
  expect((await start([{ argv: ['pwd'] }], { cwd: '~/x' })).commands).toEqual([
    '/bin/sh -c "cd -- ~/"""$0""" && exec """$@"""" x pwd',
  ]);
});

test('two entries for one original server run a job once', async () => {
  const { server, client, end } = await setUp();
  await client.machines.add({ name: 'alias', address: server.address, fingerprint: server.fingerprint });
  const request = { steps: [{ argv: ['id'] }], machineIds: ['old', 'alias'] };
  server.mayRun = false;
  expect((await finish(client, client.runs.start(request))).counts).toEqual({ failed: 2 });
  Object.assign(server, { mayRun: true }).requests.length = 0;
  const run = client.runs.start(request);
  await client.runs.delivered(run.id);
  expect(server.requests.filter(({ args }) => args.action === 'run')).toHaveLength(1);
  end([...server.jobs.keys()][0], { id: '', 'return_codes/id': '0' });
  expect(await finish(client, run)).toMatchObject({
    state: 'succeeded',
    counts: { succeeded: 1, skipped: 1 },
  });
});

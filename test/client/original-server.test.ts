import { expect, test } from 'vitest';
import { startOriginalServer } from '../support/original-server.js';
import { createProfile, finish } from '../support/profile.js';

const times = { time_started: '2026-03-01T10:00:00', time_finished: '2026-03-01T10:00:02' };

async function setUp(options = {}) {
  const server = await startOriginalServer();
  const client = await createProfile().openWithKey(options);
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
  return { server, client, start, end };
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
  expect((await finish(client, missing.run)).result).toMatchObject({ state: 'failed', exitCode: 127 });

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

test('cancelling and a time limit end the run though no end event comes', async () => {
  const { server, client, start } = await setUp();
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

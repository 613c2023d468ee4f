import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { createGate, createLedger, scratchFolder } from '../support/scratch.js';
import { isRunning, logInByKey, startLoggedIn } from './wire.js';

const sh = (line) => `sh -c "${line}"`;

test("a job's reply and events hold the fields of the guide and of the original", async () => {
  const { wire } = await startLoggedIn({ env: { TZ: 'Etc/GMT-5' } });
  expect(await wire.ok('events/subscribe', ['dispatcher'])).toEqual({ subscribe: 'dispatcher' });
  wire.messages.length = 0;
  const before = Date.now();
  wire.send('rpc/dispatcher', { action: 'run', procID: '/bin/echo something' }, 'fooid');
  const { time_started } = await wire.endOf('procID');
  const time = expect.stringMatching(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d$/);
  const envelope = { namespace: 'events', name: 'dispatcher', id: '' };
  expect(wire.messages).toEqual([
    { namespace: 'rpc', name: 'response', id: 'fooid', args: { started: ['procID'] } },
    { ...envelope, args: { process_id: 'procID', proc_id: 'procID', state: 'running' } },
    {
      ...envelope,
      args: {
        cmd_list: ['/bin/echo something'],
        log: '[Running Command: /bin/echo something ]something\n',
        proc_id: 'procID',
        process_id: 'procID',
        success: 'true',
        state: 'finished',
        time_started: time,
        time_finished: time,
        '/bin/echo something': 'something\n',
        'return_codes//bin/echo something': '0',
        outcome: 'succeeded',
        reason: '',
      },
    },
  ]);
  expect(Math.abs(Date.parse(`${time_started}+05:00`) - before)).toBeLessThan(600_000);
});

test('a chain stops at its first failure, and may hold a command twice', async () => {
  const { wire } = await startLoggedIn();
  const chain = await wire.run(['echo first', 'false', 'echo never']);
  expect(chain).toMatchObject({
    success: 'false',
    cmd_list: ['echo first', 'false', 'echo never'],
    'echo first': 'first\n',
    false: '',
    'return_codes/false': '1',
  });
  expect(chain.log).toBe('[Running Command: echo first ]first\n[Running Command: false ]');
  expect(chain).not.toHaveProperty('echo never');
  expect((await wire.run(['echo again', 'echo again'], 'twice'))['echo again']).toBe('again\nagain\n');
  expect((await wire.jobs('get', { id: 'twice' })).job.stepResults).toMatchObject([
    { exitCode: 0, outputStart: 0, outputEnd: 6, durationMs: expect.any(Number) },
    { exitCode: 0, outputStart: 6, outputEnd: 12 },
  ]);
});

test.each([
  ['printf [%s] "a b" \'c d\' e\\ f $HOME | cat', "[a b]['c][d'][e\\][f][$HOME][|][cat]"],
  ['printf [%s] "say """hi""" now" "" end', '[say "hi" now][end]'],
  [sh('echo 1; echo 2 >/dev/stderr; echo 3 >/dev/stdout; echo 4 >&2'), '1\n2\n3\n4\n'],
  [sh("printf '\\342\\202'; sleep 0.1; printf '\\254 \\351'"), '€ \ufffd'],
  ['cat', ''],
])('%s', async (command, output) => {
  const { wire } = await startLoggedIn();
  expect(await wire.run(command)).toMatchObject({ success: 'true', [command]: output });
});

test('a failure says which kind it was', async () => {
  const { wire } = await startLoggedIn();
  const file = join(scratchFolder(), 'not-executable');
  writeFileSync(file, 'echo hi');
  for (const [command, reason] of [
    ['no-such-program', 'No such program'],
    [file, 'Permission denied'],
    [sh('kill -SEGV $$'), 'SIGSEGV'],
    [sh('echo last words; kill -34 $$'), 'SIG34'],
  ]) {
    expect(await wire.run(command)).toMatchObject({
      success: 'false',
      [`return_codes/${command}`]: '-1',
      reason: expect.stringContaining(reason),
    });
  }
});

test('an odd id or command is just a name, and named fields win a clash', async () => {
  const { wire } = await startLoggedIn();
  const gate = createGate();
  const ids = ['../../x', '__proto__', 'a\nb', 'constructor', 'é/\0'];
  await wire.ok('events/subscribe', 'dispatcher');
  const jobs = Object.fromEntries(ids.toReversed().map((id) => [id, sh(`${gate.wait}; echo ok`)]));
  expect(await wire.ok('rpc/dispatcher', { action: 'run', ...jobs })).toEqual({ started: ids });
  expect(Object.keys((await wire.ok('rpc/dispatcher', { action: 'list' })).jobs.no_queue).sort()).toEqual(
    ids,
  );
  gate.open();
  for (const id of ids) expect((await wire.endOf(id)).log).toMatch(/ok\n$/);
  expect(await wire.run('state')).toMatchObject({ state: 'finished', 'return_codes/state': '-1' });
});

test('a request with one bad job, or an id still running, starts none', async () => {
  const { wire } = await startLoggedIn();
  const [ledger, gate] = [createLedger(), createGate()];
  await wire.ok('rpc/dispatcher', { action: 'run', busy: sh(gate.wait) });
  const withGoodJob = (more) => wire.status('rpc/dispatcher', { action: 'run', a: sh(ledger.mark), ...more });
  for (const bad of ['', ' ', [], [1], {}, null, 'a\0b', Array(101).fill('true'), 'x'.repeat(300_000)])
    expect(await withGoodJob({ bad })).toBe(400);
  expect(await withGoodJob({ busy: 'true' })).toBe(409);
  expect(
    await withGoodJob(Object.fromEntries(Array.from({ length: 1000 }, (_, index) => [`j${index}`, 'true']))),
  ).toBe(413);
  expect(await wire.status('rpc/dispatcher', { action: 'run' })).toBe(400);
  await wire.ok('events/subscribe', 'dispatcher');
  gate.open();
  await wire.endOf('busy');
  expect(await wire.status('rpc/dispatcher', { action: 'run', busy: 'true' })).toBe(200);
  expect(ledger.count()).toBe(0);
});

test('requests sent together take effect and are answered in order', async () => {
  const { wire } = await startLoggedIn();
  wire.messages.length = 0;
  const ids = [
    wire.send('rpc/dispatcher', { action: 'run', long: 'sleep 600' }),
    wire.send('rpc/dispatcher', { action: 'run', long: 'true' }),
    wire.send('rpc/dispatcher', { action: 'list' }),
    wire.send('rpc/dispatcher', { action: 'kill', job_id: ['long', 'absent'] }),
  ];
  await wire.ok('rpc/identify');
  expect(wire.messages.slice(0, 4)).toMatchObject([
    { id: ids[0], args: { started: ['long'] } },
    { id: ids[1], args: { code: 409 } },
    {
      id: ids[2],
      args: {
        jobs: {
          no_queue: { long: { commands: ['sleep 600'], state: expect.stringMatching(/pending|running/) } },
        },
      },
    },
    { id: ids[3], args: { killed: { jobs: ['long'] } } },
  ]);
});

test('unsubscribing stops events, and an unknown topic is refused', async () => {
  const { daemon, wire } = await startLoggedIn();
  await wire.ok('events/subscribe', 'dispatcher');
  expect(await wire.ok('events/unsubscribe', ['dispatcher'])).toEqual({ unsubscribe: 'dispatcher' });
  expect(await wire.status('events/subscribe', ['dispatcher', 'weather'])).toBe(400);
  await (await logInByKey(daemon)).run('true');
  await wire.ok('rpc/identify');
  expect(wire.events('dispatcher')).toEqual([]);
});

test('an end event keeps the last 256 KiB of a 5 MB line, and marks the cut', async () => {
  const { wire } = await startLoggedIn();
  const command = sh("yes € | tr -d '\\n' | head -c 5000001; printf END");
  const text = (await wire.run(command))[command];
  expect(text).toMatch(/^\[output truncated: \d+ earlier bytes were cut\]\n€+END$/);
  expect(Buffer.byteLength(text.split('\n')[1])).toBeGreaterThan(256 * 1024 - 4);
  expect(Buffer.byteLength(text.split('\n')[1])).toBeLessThanOrEqual(256 * 1024);
});

test('a job ends when its script does, and a background child lives on and may still print', async () => {
  const { wire } = await startLoggedIn();
  const [gate, ledger] = [createGate(), createLedger()];
  const command = sh(`(${gate.wait}; seq 100000 && ${ledger.mark}) & echo started`);
  expect(await wire.run(command)).toMatchObject({ success: 'true', [command]: 'started\n' });
  gate.open();
  await expect.poll(ledger.count).toBe(1);
  expect((await wire.run('echo next'))['echo next']).toBe('next\n');
});

test.each(['kill', 'time limit'])(
  'a %s leaves no survivor, though one ignores SIGTERM in a group of its own',
  async (how) => {
    const { wire } = await startLoggedIn();
    await wire.ok('events/subscribe', 'dispatcher');
    const line = `bash -c 'set -m; (trap "" TERM; echo $BASHPID; exec sleep 600) & wait'; echo never`;
    const job = await wire.submit(line, { follow: true, timeoutMs: how === 'kill' ? undefined : 2000 });
    await expect.poll(() => wire.outputOf(job).toString()).toMatch(/\d\n/);
    const grandchild = Number(wire.outputOf(job));
    onTestFinished(() => void (isRunning(grandchild) && process.kill(grandchild, 'SIGKILL')));
    if (how === 'kill')
      for (let turn = 0; turn < 2; turn++)
        await wire.ok('rpc/dispatcher', { action: 'kill', job_id: job.id });
    expect(await wire.endOf(job.id)).toMatchObject({
      success: 'false',
      outcome: how === 'kill' ? 'cancelled' : 'timed-out',
    });
    expect(isRunning(grandchild)).toBe(false);
    await wire.ok('rpc/identify');
    expect(wire.events('dispatcher').map(({ state }) => state)).toEqual(['running', 'finished']);
  },
);

test('cancelling a chain also ends what its earlier steps left running', async () => {
  const { wire } = await startLoggedIn();
  const job = await wire.submit('', {
    steps: [{ shell: 'sleep 600 & echo $!' }, { shell: 'echo; sleep 600' }],
    follow: true,
  });
  await expect.poll(() => wire.outputOf(job).toString()).toMatch(/\d\n\n/);
  await wire.jobs('cancel', { number: job.number });
  expect([(await wire.ended(job)).state, isRunning(Number(wire.outputOf(job)))]).toEqual([
    'cancelled',
    false,
  ]);
});

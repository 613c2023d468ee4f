import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { Wire } from '../../link/wire.js';
import { loneServer } from '../support/daemon.js';
import { createGate, createLedger } from '../support/scratch.js';
import { isRunning, logInByKey, startLoggedIn } from './wire.js';

const KEEP = { flags: ['--keep-jobs'] };
const journalOf = ({ dataDir }) => join(dataDir, 'journal.jsonl');
const hostFiles = ({ dataDir }) => readdirSync(dataDir).filter((name) => name.startsWith('host.'));

async function restart(daemon, program?) {
  await daemon.restart(program);
  return logInByKey(daemon);
}

/** Gives the job once it has printed a line, and that line as a number. */
async function started(wire, line, more = {}) {
  const job = await wire.submit(line, { follow: true, ...more });
  await expect.poll(() => wire.outputOf(job).toString()).toMatch('\n');
  return { ...job, printed: parseInt(wire.outputOf(job)) };
}

function asIfRebooted(daemon) {
  const path = journalOf(daemon);
  writeFileSync(path, readFileSync(path, 'utf8').replace(/"bootId":"[^"]*"/g, '"bootId":"earlier"'));
}

test.each([
  ['is killed', 'SIGKILL', {}],
  ['with --keep-jobs is stopped', 'SIGTERM', KEEP],
])('when a server %s, its jobs go on, later steps and waiting jobs too', async (_how, signal, options) => {
  const { daemon, wire } = await startLoggedIn({ ...options, settings: { MAX_RUNNING_JOBS: 1 } });
  const [first, second, ledger] = [createGate(), createGate(), createLedger()];
  const steps = [
    { shell: `echo one; ${first.wait}; seq 100000` },
    { shell: `${ledger.mark}; ${second.wait}; echo $WORD; exit 7` },
  ];
  const running = await started(wire, '', { steps, env: { WORD: 'last' } });
  const waiting = await wire.submit('echo $WORD', { env: { WORD: 'waited' } });
  await daemon.kill(signal);
  first.open();
  await expect.poll(ledger.count).toBe(1);

  // Another file, as after an upgrade.
  const again = await restart(daemon, loneServer());
  const late = await again.submit('echo late', { id: 'late' });
  expect((await again.jobs('list')).jobs).toMatchObject([
    { state: 'pending' },
    { state: 'pending' },
    { state: 'running', outputBytes: 588_899, stepResults: [{ exitCode: 0 }, { exitCode: null }] },
  ]);
  second.open();
  const { output, ...status } = await again.result(running);
  expect(status).toMatchObject({ state: 'failed', exitCode: 7, reason: null });
  expect([output.slice(0, 6), output.slice(-12), output.length]).toEqual([
    'one\n1\n',
    '100000\nlast\n',
    588_904,
  ]);
  const [waited, last] = [await again.result(waiting), await again.result(late)];
  expect([waited.output, last.output, ledger.count()]).toEqual(['waited\n', 'late\n', 1]);
  expect(last.startedAt).toBeGreaterThanOrEqual(waited.finishedAt);
  // The old host has finished its jobs, and leaves.
  await expect.poll(() => daemon.hosts().length).toBe(1);
});

test('with no server a time limit holds, and ends are kept on disk through a restart of the machine', async () => {
  const { daemon, wire } = await startLoggedIn();
  const gate = createGate();
  const limited = await started(wire, 'echo $$; exec sleep 600', { timeoutMs: 3000 });
  const ending = await started(wire, `echo; ${gate.wait}; echo done; exit 3`);
  const [host] = daemon.hosts();
  await daemon.kill();
  gate.open();
  await expect.poll(() => isRunning(host.pid)).toBe(false);
  expect(isRunning(limited.printed)).toBe(false);
  const restartedAt = Date.now();
  asIfRebooted(daemon);

  const again = await restart(daemon);
  const ended = await again.result(ending);
  expect(ended).toMatchObject({ state: 'failed', exitCode: 3, output: '\ndone\n' });
  expect([ended.finishedAt < restartedAt, ended.isEndUnseen]).toEqual([true, undefined]);
  expect(await again.ended(limited)).toMatchObject({ state: 'timed-out' });
  await expect.poll(() => hostFiles(daemon)).toEqual([]);
  expect(readFileSync(join(daemon.dataDir, 'logs/dispatcher.log'), 'utf8')).toMatch('failed (exit 3)');
});

test('the next server can cancel a job that it took up, and SIGTERM ends it', async () => {
  const { daemon, wire } = await startLoggedIn();
  const [first, second] = [
    await started(wire, 'echo $$; sleep 600'),
    await started(wire, 'echo $$; sleep 600'),
  ];
  const again = await restart(daemon);
  await again.jobs('cancel', { number: first.number });
  expect([(await again.ended(first)).state, isRunning(first.printed)]).toEqual(['cancelled', false]);
  expect([isRunning(second.printed), await daemon.kill('SIGTERM'), isRunning(second.printed)]).toEqual([
    true,
    0,
    false,
  ]);
  expect(hostFiles(daemon)).toEqual([]);
});

test('end-jobs ends what a stopped server left, and a server that cannot start does not', async () => {
  const { daemon, wire } = await startLoggedIn();
  const job = await started(wire, 'echo $$; sleep 600');
  expect(await daemon.command('end-jobs')).toMatchObject({
    code: 1,
    stderr: expect.stringMatching('Another daemon'),
  });
  await daemon.kill();
  const taken = createServer().listen(0, '127.0.0.1');
  onTestFinished(() => void taken.close());
  await once(taken, 'listening');
  const failed = await daemon.command('--host', '127.0.0.1', '--port', String(taken.address().port));
  expect([failed.code, isRunning(job.printed)]).toEqual([1, true]);
  expect(await daemon.command('end-jobs')).toMatchObject({ code: 0, stdout: 'Ended 1 job.\n' });
  expect([isRunning(job.printed), (await (await restart(daemon)).ended(job)).state]).toEqual([
    false,
    'interrupted',
  ]);
});

test.each([
  ['SIGKILL', 'under its server', /^The job host stopped without warning.*may still be running/],
  ['SIGKILL', 'with no server', /^The job host stopped without warning/],
  ['SIGKILL', 'with the machine', /^The machine restarted, so it is not running/],
  ['SIGTERM', 'under its server', /^The job host was told to stop/],
  ['SIGTERM', 'with the machine', /^The machine restarted, and it was ended/],
])('a host that gets %s %s interrupts its job, which never runs again', async (signal, when, reason) => {
  const { daemon, wire } = await startLoggedIn();
  const [gate, ledger] = [createGate(), createLedger()];
  const line = `${ledger.mark}; echo $PPID; ${gate.wait}`;
  const job = await started(wire, line, { id: 'only' });
  if (when !== 'under its server') await daemon.kill();
  process.kill(job.printed, signal);
  await expect.poll(() => isRunning(job.printed)).toBe(false);
  if (when === 'with the machine') asIfRebooted(daemon);
  const again = when === 'under its server' ? wire : await restart(daemon);
  expect(await again.result(job)).toMatchObject({
    state: 'interrupted',
    reason: expect.stringMatching(reason),
    output: `${job.printed}\n`,
  });
  expect(await again.submit(line, { id: 'only' })).toMatchObject({ state: 'interrupted' });
  expect([
    (await again.result(await again.submit('echo new', { id: 'new' }))).output,
    ledger.count(),
  ]).toEqual(['new\n', 1]);
});

test('a job that was recorded, but not yet with its host when the server died, runs once when it is sent again', async () => {
  const { daemon, wire } = await startLoggedIn();
  const ledger = createLedger();
  await started(wire, `echo; ${createGate().wait}`);
  await daemon.kill();
  const [header, first] = readFileSync(journalOf(daemon), 'utf8').split('\n');
  const { job } = JSON.parse(first);
  const orphan = { job: { ...job, status: { ...job.status, id: 'orphan', number: 9, seq: 9 } } };
  writeFileSync(journalOf(daemon), [header, first, JSON.stringify(orphan), ''].join('\n'));

  await restart(daemon);
  const again = await restart(daemon);
  expect((await again.jobs('list')).jobs).toMatchObject([{ state: 'running' }]);
  expect((await again.jobs('watch')).forgotten).toBe(0);
  await again.ended(await again.submit(ledger.mark, { id: 'orphan' }));
  expect(ledger.count()).toBe(1);
});

test('jobs that were acknowledged while their host was still starting survive the server', async () => {
  const { daemon, wire } = await startLoggedIn();
  const ledger = createLedger();
  const jobs = await Promise.all(Array.from({ length: 20 }, () => wire.submit(ledger.mark)));
  const again = await restart(daemon);
  for (const job of jobs) expect((await again.ended(job)).state).toBe('succeeded');
  expect(ledger.count()).toBe(20);
});

test('a host that does not answer holds up no new job, and its own are taken up when it does', async () => {
  const { daemon, wire } = await startLoggedIn();
  const job = await started(wire, 'echo $PPID; sleep 600');
  process.kill(job.printed, 'SIGSTOP');
  const again = await restart(daemon).finally(() =>
    onTestFinished(() => void (isRunning(job.printed) && process.kill(job.printed, 'SIGCONT'))),
  );
  expect((await again.ended(await again.submit('true', { id: 'new' }))).state).toBe('succeeded');
  expect((await again.jobs('cancel', { number: job.number })).job.state).toBe('running');
  process.kill(job.printed, 'SIGCONT');
  expect((await again.ended(job)).state).toBe('cancelled');
});

test("a host of a replaced journal writes nothing into another job's output", async () => {
  const { daemon, wire } = await startLoggedIn();
  const [gate, ledger] = [createGate(), createLedger()];
  const old = await wire.submit(`${ledger.mark}; ${gate.wait}; echo from the past; ${ledger.mark}`);
  await expect.poll(ledger.count).toBe(1);
  await daemon.kill();
  rmSync(journalOf(daemon));
  const again = await restart(daemon);
  const job = await again.ended(await again.submit('echo now'));
  gate.open();
  await expect.poll(ledger.count).toBe(2);
  expect([job.number, (await (await restart(daemon)).result(job)).output]).toEqual([old.number, 'now\n']);
});

test('a host that speaks a later protocol is not believed, and is left alone', async () => {
  const { daemon, wire } = await startLoggedIn();
  const job = await started(wire, `echo; ${createGate().wait}`);
  const socket = join(daemon.dataDir, `host.${daemon.hosts()[0].id}.sock`);
  await daemon.crash();
  rmSync(socket);
  const orders = [];
  const newer = createServer((peer) => {
    const host = new Wire(peer, peer).on('message', ({ type }) => orders.push(type));
    host.send({ type: 'progress', job: { ...job, state: 'succeeded' } });
    host.send({ type: 'hello', version: 2 });
  }).listen(socket);
  onTestFinished(() => void newer.close());
  expect(await (await restart(daemon)).ended(job)).toMatchObject({
    state: 'interrupted',
    reason: expect.stringContaining('newer server'),
  });
  await daemon.kill('SIGTERM');
  expect([orders, existsSync(socket)]).toEqual([['hello'], true]);
});

test('the host leaves when it is idle, and the next job gets a new one', async () => {
  const { daemon, wire } = await startLoggedIn({ settings: { HOST_IDLE_SECONDS: 1 } });
  const gate = createGate();
  const long = await started(wire, `echo $PPID; ${gate.wait}; sleep 2.5; echo $PPID`);
  gate.open();
  expect((await wire.result(long)).output).toBe(`${long.printed}\n`.repeat(2));
  await expect.poll(() => [isRunning(long.printed), hostFiles(daemon)]).toEqual([false, []]);
  expect((await wire.result(await wire.submit('echo again'))).output).toBe('again\n');
});

test("a job's background child may still print after the host has left", async () => {
  const { wire } = await startLoggedIn({ settings: { HOST_IDLE_SECONDS: 1 } });
  const [gate, ledger] = [createGate(), createLedger()];
  const job = await started(wire, `(${gate.wait}; seq 100000 && ${ledger.mark}) & echo $PPID`);
  await expect.poll(() => isRunning(job.printed)).toBe(false);
  gate.open();
  await expect.poll(ledger.count).toBe(1);
});

test('what a host wrote for want of a server does not undo what the next one heard', async () => {
  const { daemon, wire } = await startLoggedIn();
  const [first, second] = [createGate(), createGate()];
  const job = await started(wire, '', {
    steps: [{ shell: `echo $PPID; ${first.wait}` }, { shell: second.wait }],
  });
  await daemon.kill();
  await expect.poll(() => hostFiles(daemon).join()).toMatch('.json');
  const again = await restart(daemon);
  first.open();
  await expect.poll(async () => (await again.jobs('get', { id: job.id })).job.stepResults.length).toBe(2);
  process.kill(job.printed, 'SIGKILL');
  expect(await again.ended(job)).toMatchObject({ state: 'interrupted', stepResults: [{ exitCode: 0 }, {}] });
});

test('a job whose host cannot start is known not to have run, and says why', async () => {
  const program = loneServer();
  const { wire } = await startLoggedIn({ program });
  writeFileSync(program, 'console.error("a broken release"); process.exit(1)');
  expect(await wire.ended(await wire.submit('true'))).toMatchObject({
    state: 'failed',
    reason: 'The job host could not be started: a broken release. It did not run.',
  });
});

test("a relative working folder counts from the server's own", async () => {
  const { wire } = await startLoggedIn();
  expect((await wire.result(await wire.submit('pwd', { cwd: 'test' }))).output).toBe(
    `${process.cwd()}/test\n`,
  );
});

import { randomBytes } from 'node:crypto';
import { appendFileSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { createGate, createLedger, scratchFolder } from '../support/scratch.js';
import { logInByKey, startLoggedIn } from './wire.js';

const journalOf = ({ dataDir }) => join(dataDir, 'journal.jsonl');

test('a job may have exact arguments, a folder, variables and accepted codes', async () => {
  const { daemon, wire } = await startLoggedIn({ env: { SYSADM_PASSPHRASE: 'the-passphrase' } });
  const cwd = scratchFolder();
  const steps = [
    { argv: ['printf', '[%s]', '', 'a  & $HOME', '"'] },
    { shell: 'echo " $PWD $TOKEN$SYSADM_PASSPHRASE" | tr a-z A-Z; exit 100' },
    { argv: ['true'] },
  ];
  const job = await wire.result(
    await wire.submit('', { steps, cwd, env: { TOKEN: 'a-secret' }, okExitCodes: [100] }),
  );
  expect(job).toMatchObject({
    state: 'succeeded',
    output: `[][a  & $HOME]["] ${cwd.toUpperCase()} A-SECRET\n`,
  });
  expect(job.stepResults.map(({ exitCode }) => exitCode)).toEqual([0, 100, 0]);
  for (const file of ['journal.jsonl', 'logs/dispatcher.log'])
    expect(readFileSync(join(daemon.dataDir, file), 'utf8')).not.toContain('a-secret');
  expect(await wire.ended(await wire.submit('true', { cwd: `${cwd}/absent` }))).toMatchObject({
    state: 'failed',
    reason: expect.stringContaining('does not exist'),
  });
});

test('output is sent live, as exact bytes, within the credit and from any offset', async () => {
  const { wire } = await startLoggedIn();
  const [gate, file, bytes] = [createGate(), join(scratchFolder(), 'binary'), randomBytes(1_000_000)];
  writeFileSync(file, bytes);
  const job = await wire.submit(`printf abc; ${gate.wait}; cat ${file}`, { follow: true });
  await expect.poll(() => wire.outputOf(job).toString()).toBe('abc');
  gate.open();
  await wire.ended(job);
  await expect.poll(() => wire.outputOf(job).length).toBe(256 * 1024);
  await wire.jobs('credit', { upTo: 300_000 });
  await expect.poll(() => wire.outputOf(job).length).toBe(300_000);
  await wire.jobs('credit', { upTo: 10_000_000 });
  await expect.poll(() => wire.outputOf(job).subarray(3).equals(bytes)).toBe(true);
  wire.frames.length = 0;
  await wire.jobs('follow', { number: job.number, offset: 999_003 });
  await expect
    .poll(() => wire.frames)
    .toEqual([{ number: job.number, offset: 999_003, bytes: bytes.subarray(999_000) }]);
});

test('a job sent again runs once, at once or after a restart, and a withdrawn one never', async () => {
  const { daemon, wire } = await startLoggedIn();
  const ledger = createLedger();
  const [first, second] = await Promise.all([
    wire.submit(ledger.mark, { id: 'once' }),
    wire.submit(ledger.mark, { id: 'once' }),
  ]);
  expect(second.number).toBe(first.number);
  await wire.ended(first);
  await daemon.restart();
  const again = await logInByKey(daemon);
  expect(await again.submit(ledger.mark, { id: 'once' })).toMatchObject({
    number: first.number,
    state: 'succeeded',
  });
  expect(await again.jobs('withdraw', { id: 'late' })).toEqual({ job: null });
  for (const id of ['once', 'late'])
    expect(
      await again.status('rpc/jobs', { action: 'submit', id, steps: [{ shell: `${ledger.mark};` }] }),
    ).toBe(409);
  expect(await again.status('rpc/dispatcher', { action: 'run', once: 'true' })).toBe(409);
  expect(ledger.count()).toBe(1);
});

test('watch resumes from a sequence number', async () => {
  const { daemon, wire } = await startLoggedIn();
  const gate = createGate();
  await wire.ended(await wire.submit('true', { id: 'before' }));
  const { journal, seq } = await wire.jobs('watch');
  await wire.ended(await wire.submit('false', { id: 'missed' }));
  await wire.submit(gate.wait, { id: 'running' });
  await wire.event('jobs', ({ id, state }) => id === 'running' && state === 'running');
  const sequence = wire.events('jobs').map((status) => status.seq);
  expect(sequence).toEqual([...new Set(sequence)].sort((a, b) => a - b));

  for (const [cursor, ids] of [
    [{ journal, after: seq }, ['missed', 'running']],
    [{ journal: 'another', after: 0 }, ['running']],
  ]) {
    const returning = await logInByKey(daemon);
    await returning.jobs('watch', cursor);
    await expect.poll(() => returning.events('jobs').map(({ id }) => id)).toEqual(ids);
  }
});

test.each(['a crash', 'SIGTERM'])(
  'after %s, unfinished jobs are interrupted with their output, despite a torn record',
  async (signal) => {
    const { daemon, wire } = await startLoggedIn({ settings: { MAX_RUNNING_JOBS: 1 } });
    const [gate, ledger] = [createGate(), createLedger()];
    const [running, waiting] = [
      await wire.submit(`echo so far; ${gate.wait}`, { follow: true }),
      await wire.submit(ledger.mark),
    ];
    await expect.poll(() => wire.outputOf(running).length).toBe(7);
    if (signal === 'SIGTERM') expect(await daemon.kill(signal)).toBe(0);
    else await daemon.crash();
    appendFileSync(journalOf(daemon), '{"job":{"status":{"numb');
    for (let turn = 0; turn < 2; turn++) {
      await daemon.restart();
      const again = await logInByKey(daemon);
      expect(await again.result(running)).toMatchObject({ state: 'interrupted', output: 'so far\n' });
      expect(await again.ended(waiting)).toMatchObject({ state: 'interrupted', startedAt: null });
      expect((await again.result(await again.submit('echo new', { id: `new${turn}` }))).output).toBe('new\n');
    }
    expect([ledger.count(), daemon.complaints]).toEqual([0, '']);
  },
);

test('a damaged line costs only its own job, and a newer journal is refused untouched', async () => {
  const { daemon, wire } = await startLoggedIn();
  for (const id of ['lost', 'kept']) await wire.ended(await wire.submit('echo hi', { id }));
  await daemon.kill();
  writeFileSync(
    journalOf(daemon),
    readFileSync(journalOf(daemon), 'utf8').replace(/^.*"lost".*$/gm, '\0\0\0'),
  );
  await daemon.restart();
  const again = await logInByKey(daemon);
  expect((await again.jobs('list')).jobs).toMatchObject([{ id: 'kept', state: 'succeeded' }]);
  expect((await again.jobs('watch')).forgotten).toBeGreaterThan(0);
  expect(daemon.complaints).toMatch('damaged lines');
  await daemon.kill();
  writeFileSync(journalOf(daemon), '{"version":2}\ntorn');
  await expect(daemon.restart()).rejects.toThrow('newer sysadm-server');
  expect(readFileSync(journalOf(daemon), 'utf8')).toBe('{"version":2}\ntorn');
});

test('history and output keep to their limits, keeping the newest and the end', async () => {
  const { daemon, wire } = await startLoggedIn({
    settings: { HISTORY_JOBS: 3, JOB_OUTPUT_MIB: 1, TOTAL_OUTPUT_MIB: 3 },
  });
  const small = await wire.submit('echo small');
  await wire.ended(small);
  const long = await wire.result(await wire.submit('seq 2000000'));
  expect([long.outputBytes, long.output.endsWith('\n2000000\n')]).toEqual([14_888_896, true]);
  expect(long.output.length).toBeGreaterThanOrEqual(2 ** 20);
  expect(long.output.length).toBeLessThan(2 * 2 ** 20);
  expect((await wire.result(small)).output).toBe('small\n');

  for (let turn = 0; turn < 4; turn++) await wire.ended(await wire.submit('seq 2000000'));
  const folder = join(daemon.dataDir, 'output');
  await expect.poll(async () => (await wire.jobs('list')).jobs.length).toBe(3);
  expect(
    readdirSync(folder).reduce((sum, name) => sum + statSync(join(folder, name)).size, 0),
  ).toBeLessThanOrEqual(3 * 2 ** 20);
  expect((await wire.jobs('watch')).forgotten).toBeGreaterThan(long.number);
  expect(await wire.status('rpc/jobs', { action: 'follow', number: long.number, offset: 0 })).toBe(404);
});

import { parse } from 'csv-parse/sync';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { addServers } from '../support/fleet.js';
import { createProfile, finish, outputOf, shell } from '../support/profile.js';
import { createGate, scratchFolder } from '../support/scratch.js';

const MIB = 1024 * 1024;

test('a chain runs on this computer with no key, each step with its own output and code', async () => {
  const client = createProfile().open({ passphrase: '' });
  const cwd = scratchFolder();
  const steps = [
    { argv: ['pwd'] },
    { shell: 'printf "$GREETING"; exit 100' },
    { argv: ['false'] },
    { argv: ['never'] },
  ];
  const run = await finish(
    client,
    client.runs.start({ steps, cwd, env: { GREETING: 'hi' }, okExitCodes: [100], machineIds: ['local'] }),
  );
  expect(run.result).toMatchObject({ state: 'failed', exitCode: 1, output: `${cwd}\nhi` });
  expect(
    run.result.stepResults.map(({ exitCode, outputEnd, outputStart }) => [exitCode, outputEnd - outputStart]),
  ).toEqual([
    [0, cwd.length + 1],
    [100, 2],
    [1, 0],
  ]);
  expect(run.request).not.toHaveProperty('env');
  expect((await finish(client, await client.runs.rerun(run.id, 'all'))).result.output).toBe(`${cwd}\nhi`);
});

test('output shows while the job runs, also to another client, which can cancel it', async () => {
  const profile = createProfile();
  const [starter, onlooker] = [profile.open(), profile.open()];
  let live = '';
  starter.on('output', (_run, _position, { bytes }) => (live += Buffer.from(bytes).toString()));
  const run = starter.runs.start(shell('printf abc; sleep 600'));
  await expect.poll(() => live).toBe('abc');
  await expect.poll(() => outputOf(onlooker, run.id.slice(0, 6))).toBe('abc');
  onlooker.runs.cancel(run.id);
  expect(await finish(onlooker, run)).toMatchObject({
    state: 'cancelled',
    result: { state: 'cancelled', output: 'abc' },
  });
});

test('a slow consumer holds output back without losing any, and history keeps the end', async () => {
  const client = createProfile().open();
  client.runs.setLimits({ maxOutputMiB: 1 });
  const done = join(scratchFolder(), 'done');
  let received = 0;
  client.on('output', (_run, _position, { bytes }) => (received += bytes.length));
  const release = client.runs.holdOutput();
  const run = client.runs.start(shell(`head -c ${20 * MIB} /dev/zero; printf end; touch ${done}`));
  await expect.poll(() => existsSync(done) && received > 0).toBe(true);
  await client.machines.call('local', 'rpc', 'query');
  expect(received).toBeLessThan(MIB);
  expect(client.runs.get(run.id).state).toBe('running');

  release();
  const { result } = await finish(client, run);
  expect([received, result.outputBytes, result.output.slice(-4)]).toEqual([
    20 * MIB + 3,
    20 * MIB + 3,
    '\0end',
  ]);
  expect(result.output.length).toBeGreaterThanOrEqual(MIB);
  expect(result.output.length).toBeLessThan(3 * MIB);
});

test('a rolling run goes one at a time and stops at a failure; the rest can be run again', async () => {
  const client = await createProfile().openWithKey();
  await addServers(client, ['a', 'b', 'c']);
  const folder = scratchFolder();
  const secondFails = `mkdir ${folder}/alone || exit 9; echo >> ${folder}/count; n=$(wc -l < ${folder}/count); rmdir ${folder}/alone; test $n != 2`;
  const run = await finish(
    client,
    client.runs.start(shell(secondFails, ['a', 'b', 'c'], { batch: 1, maxFailures: 1 })),
  );
  expect(run.results.map(({ state }) => state)).toEqual(['succeeded', 'failed', 'skipped']);
  expect(await finish(client, await client.runs.rerun(run.id, 'failed'))).toMatchObject({
    state: 'succeeded',
    machineNames: ['b', 'c'],
  });
});

test('machines with the same result are grouped, also when the client restarts midway', async () => {
  const profile = createProfile();
  const first = await profile.openWithKey();
  await addServers(first, ['a', 'b', 'c']);
  const [gate, odd] = [createGate(), join(scratchFolder(), 'odd')];
  const run = first.runs.start(
    shell(`echo start; ${gate.wait}; mkdir ${odd} 2>/dev/null && echo odd; echo end`, ['a', 'b', 'c']),
  );
  await expect.poll(() => outputOf(first, run.id, 0)).toBe('start\n');
  await first.runs.delivered(run.id);
  first.close();
  gate.open();

  const second = profile.open();
  await second.runs.wait(run.id);
  const [same, differs] = second.runs.groups(run.id);
  expect([same.positions.length, same.isLargest, differs.positions.length]).toEqual([2, true, 1]);
  expect(await second.runs.diff(run.id, same.positions[0], differs.positions[0])).toContainEqual({
    kind: 'added',
    text: 'odd',
  });
});

test('history is searched, paged, limited, and exported with formulas as text', async () => {
  const client = createProfile().open();
  for (const line of ['echo oldest', 'echo 100%_sure', 'echo "=cmd|calc"; exit 1'])
    await finish(client, client.runs.start(shell(line)));
  const commands = (query) => client.runs.list(query).map(({ command }) => command.slice(5, 9));
  expect(commands({ search: 'LOCAL %_' })).toEqual(['100%']);
  expect(commands({ state: 'failed' })).toEqual(['"=cm']);
  expect(commands({ before: client.runs.list()[0].seq, limit: 1 })).toEqual(['100%']);

  const rows = parse([...client.runs.export('csv')].join(''), { bom: true, columns: true });
  expect(rows[0]).toMatchObject({
    command: 'echo "=cmd|calc"; exit 1',
    exitCode: '1',
    output: "'=cmd|calc\n",
  });
  expect(JSON.parse([...client.runs.export('json')].join('')).map(({ output }) => output)).toEqual([
    '=cmd|calc\n',
    '100%_sure\n',
    'oldest\n',
  ]);

  client.runs.setLimits({ maxRuns: 2 });
  expect(commands({})).toEqual(['"=cm', '100%']);
});

test('past the total limit, the oldest output goes and its run stays', async () => {
  const client = createProfile().open();
  const big = () => finish(client, client.runs.start(shell('head -c 700000 /dev/zero')));
  const [older, newer] = [await big(), await big()];
  client.runs.setLimits({ maxTotalOutputMiB: 1 });
  expect(client.runs.readOutput(older.id, 0)).toMatchObject({ offset: 700_000, bytes: { length: 0 } });
  expect(outputOf(client, newer.id)).toHaveLength(700_000);
  expect(client.runs.get(older.id).state).toBe('succeeded');
});

test('a saved command resolves its targets when run, and accepts its exit codes', async () => {
  const client = createProfile().open();
  client.machines.update('local', { tags: ['desk'] });
  client.saved.save({
    name: 'Check updates',
    selector: 'tag:desk',
    steps: [{ shell: 'exit 100' }],
    okExitCodes: [100],
  });
  const run = await finish(client, client.runs.start(client.saved.toRequest('Check updates')));
  expect(run).toMatchObject({ title: 'Check updates', state: 'succeeded', result: { exitCode: 100 } });
});

import { spawnSync } from 'node:child_process';
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { projectRoot } from '../../build/bundles.js';
import { logInByKey } from '../conformance/wire.js';
import { canMakeNamespaces } from '../support/accounts.js';
import { asHost } from '../support/clones.js';
import { startKeyedDaemon } from '../support/fleet.js';
import { createProfile, finish, outputOf, shell } from '../support/profile.js';
import { createGate, createLedger, scratchFolder } from '../support/scratch.js';

async function setUp(options = {}) {
  const [profile, server] = [createProfile(), await startKeyedDaemon(options)];
  const client = await profile.openWithKey();
  await client.machines.add({ name: 'box', address: server.address, fingerprint: server.fingerprint });
  const resultOf = async (argv, more = {}) =>
    (await finish(client, client.runs.start({ steps: [{ argv }], machineIds: ['box'], ...more }))).result;
  return { profile, server, client, resultOf };
}

test.skipIf(!canMakeNamespaces).each([
  [true, /machine restarted, so it is not running.*not known/],
  [false, /host stopped without warning.*may still be running/],
])(
  'a job under a lost server has no duration, and a restart (%s) is told from a crash (needs root)',
  async (hasRebooted, reason) => {
    const [host, gate] = [asHost('box'), createGate()];
    const { profile, server, client } = await setUp(host);
    const run = client.runs.start(shell(`echo begun; ${gate.wait}`, ['box']));
    await expect.poll(() => outputOf(client, run.id)).toBe('begun\n');
    await server.crash();
    if (hasRebooted) host.reboot();
    await server.restart();
    expect((await finish(client, run)).result).toMatchObject({
      state: 'interrupted',
      durationMs: null,
      reason: expect.stringMatching(reason),
    });
    expect((await profile.sysadm(['job', 'list'])).stdout).toMatch(/interrupted +- +box/);
    await server.restart();
    expect((await client.machines.ask('box', 'jobs', 'list', {})).jobs).toMatchObject([
      { isEndUnseen: true },
    ]);
  },
);

test("a jump of the server's clock changes no duration, and ends no login or connection", async () => {
  const folder = scratchFolder();
  const [shift, preload, gate] = [join(folder, 'shift'), join(folder, 'clock.cjs'), createGate()];
  writeFileSync(shift, '0');
  writeFileSync(
    preload,
    `const { now } = Date; Date.now = () => now() + Number(require('fs').readFileSync('${shift}', 'utf8'));`,
  );
  const { server, client } = await setUp({ env: { NODE_OPTIONS: `--require ${preload}` } });
  const wire = await logInByKey(server);
  const run = client.runs.start(shell(`echo begun; ${gate.wait}`, ['box']));
  await expect.poll(() => outputOf(client, run.id)).toBe('begun\n');
  writeFileSync(shift, String(5 * 3600_000));
  gate.open();
  expect((await finish(client, run)).result.durationMs).toBeLessThan(3600_000);
  expect(await wire.status('rpc/query')).toBe(200);
});

test('a program that cannot start is given its true cause', async () => {
  const { resultOf } = await setUp();
  const folder = scratchFolder();
  const file = (name, text, mode = 0o755) => (
    writeFileSync(join(folder, name), text, { mode }),
    join(folder, name)
  );
  const foreignBinary = readFileSync('/bin/true', 'latin1').replace(/ld-linux/, 'ld-other');
  symlinkSync('loop', join(folder, 'loop'));
  symlinkSync('gone', join(folder, 'dangling'));
  const cases = [
    [file('script', '#!/opt/none/python3 -u\n'), /interpreter \/opt\/none\/python3 was not found/],
    ['script', /interpreter \/opt\/none\/python3 was not found/, { env: { PATH: folder } }],
    [file('windows', '#!/bin/sh\r\n'), /Windows line ends/],
    [file('binary', Buffer.from(foreignBinary, 'latin1')), /loader that it needs was not found/],
    [file('plain', 'true', 0o644), /is not marked as executable/],
    [file('nested', `#!${folder}/plain\n`), /interpreter .*plain may not be run/],
    [folder, /is a folder/],
    [join(folder, 'dangling'), /is a link to something that is not there/],
    ['no-such-program', /No such program/],
    ['true', /folder .*loop is a loop of links/, { cwd: join(folder, 'loop') }],
  ];
  const reasons = [];
  for (const [program, , more] of cases) reasons.push((await resultOf([program], more)).reason);
  expect(reasons).toEqual(cases.map(([, cause]) => expect.stringMatching(cause)));
});

test("~ as the working folder is the machine's home, here and elsewhere", async () => {
  const HOME = scratchFolder();
  mkdirSync(join(HOME, 'app'));
  const { profile, server } = await setUp({ env: { HOME } });
  const pwd = async (on, cwd) =>
    (await profile.sysadm(['run', '--on', on, '--cwd', cwd, '--', 'pwd'])).stdout;
  expect([await pwd('box', '~'), await pwd('box', '~/app'), await pwd('local', '~')]).toEqual([
    `${HOME}\n`,
    `${HOME}/app\n`,
    `${process.env.HOME}\n`,
  ]);
  const wire = await logInByKey(server);
  expect((await wire.result(await wire.submit('pwd', { cwd: '~' }))).output).toBe(`${HOME}\n`);
});

test('input that is piped in is not taken, and a notice says so', async () => {
  const profile = createProfile();
  const lines = join(scratchFolder(), 'lines');
  writeFileSync(lines, 'a\nb\n');
  const env = { ...profile.env, RUN: `${process.execPath} ${join(projectRoot, 'dist/sysadm.cjs')} run` };
  const inShell = (line) =>
    spawnSync('sh', ['-c', line], { env, encoding: 'utf8', stdio: ['ignore', 'pipe', 'pipe'] });
  const notice = expect.stringMatching(/^sysadm: .*not passed.*--stdin.* -n .*\n$/);

  expect(inShell('echo new | $RUN -- cat')).toMatchObject({ status: 0, stdout: '', stderr: notice });
  expect(inShell(`$RUN -- cat < ${lines}`).stderr).toEqual(notice);
  expect((await profile.sysadm(['run', '--', 'cat'], { input: 'new' })).stderr).toEqual(notice);
  expect(inShell(`cat ${lines} | while read x; do $RUN -- echo $x; done`).stdout).toBe('a\nb\n');
  expect(inShell('echo new | $RUN -n -- true; $RUN -- true; true | $RUN -- true').stderr).toBe('');
  expect(inShell('echo new | $RUN --stdin -- cat')).toMatchObject({ status: 0, stdout: 'new\n', stderr: '' });
});

test.each([
  ['goes to the next one', true, 'succeeded', 1],
  ['is unreachable if none comes', false, 'unreachable', 0],
])('a job that meets a stopping server %s', async (_fate, isRestarted, state, times) => {
  const [{ server, client, resultOf }, gate, ledger] = [await setUp(), createGate(), createLedger()];
  const holder = client.runs.start(shell(`trap 'echo told' TERM; echo begun; ${gate.wait}`, ['box']));
  await expect.poll(() => outputOf(client, holder.id)).toContain('begun');
  const stopped = server.kill('SIGTERM');
  await expect.poll(() => outputOf(client, holder.id)).toContain('told');
  const ended = resultOf(['sh', '-c', ledger.mark]);
  await expect.poll(() => client.runs.get(client.runs.list({})[0].id).results[0].reason).toMatch('stopping');
  gate.open();
  await stopped;
  if (isRestarted) await server.restart();
  expect([(await ended).state, ledger.count()]).toEqual([state, times]);
});

import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { addServers } from '../support/fleet.js';
import { createProfile } from '../support/profile.js';
import { createGate, createLedger, scratchFolder } from '../support/scratch.js';

const jsonLines = (text) =>
  text
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));

test('with no set-up, a job runs here, in this folder, with its bytes and code untouched', async () => {
  const { sysadm } = createProfile();
  const cwd = scratchFolder();
  const bytes = randomBytes(6_000_000);
  writeFileSync(join(cwd, 'data'), bytes);
  const run = await sysadm(['run', '--', 'sh', '-c', 'cat data; exit 42'], {
    cwd,
    env: { SYSADM_PASSPHRASE: '' },
  });
  expect([run.code, run.stderr, run.bytes.equals(bytes)]).toEqual([42, '', true]);
});

test('arguments arrive exactly, a shell is used only on request, and the passphrase stays behind', async () => {
  const { sysadm } = createProfile();
  expect((await sysadm(['run', 'printf', '[%s]', '', 'a  b', '$HOME', '--json', '"'])).stdout).toBe(
    '[][a  b][$HOME][--json]["]',
  );
  const run = await sysadm(
    ['run', '--shell', '--env', 'A=1', '--env', 'B', '--', 'echo $A$B$SYSADM_PASSPHRASE | rev'],
    { env: { B: '2' } },
  );
  expect(run.stdout).toBe('21\n');
});

test.each([
  [['--', 'no-such-program'], 127, /no-such-program/],
  [['--timeout', '0.2', '--', 'sleep', '600'], 124, /timed out/],
  [['--ok-exit', '100', '--shell', '--', 'exit 100'], 0, /^$/],
  [['--on', 'nowhere', '--', 'true'], 2, /No machine matches "nowhere".*sysadm machine list/],
  [['--batch', 'two', '--', 'true'], 2, /whole number/],
  [[], 2, /Name a program/],
])('run %j exits %i', async (args, code, message) => {
  expect(await createProfile().sysadm(['run', ...args])).toMatchObject({
    code,
    stdout: '',
    stderr: expect.stringMatching(message),
  });
});

test('several machines get labelled plain lines and a summary of equal results', async () => {
  const profile = createProfile();
  await addServers(await profile.openWithKey(), ['web1', 'web2', 'web3']);
  const once = join(scratchFolder(), 'once');
  const line = `printf '\\033[1mup\\033[0m\\n'; if mkdir ${once} 2>/dev/null; then printf broken; exit 3; fi`;
  const { code, stdout } = await profile.sysadm([
    'run',
    '--on',
    'web*',
    '--batch',
    '1',
    '--shell',
    '--',
    line,
  ]);
  expect(code).toBe(1);
  expect(stdout.replace(/ in [^:]+:/, ':').split('\n')).toEqual([
    ...['web1: up', 'web1: broken', 'web2: up', 'web3: up', ''],
    '2 succeeded, 1 failed: 2 the same, 1 differs',
    '  failed (exit 3), 1 machine: web1',
    '    + broken',
    '  succeeded, 2 machines: web2, web3',
    '',
  ]);

  const again = await profile.sysadm(['job', 'rerun', '--failed', '--json']);
  expect(jsonLines(again.stdout)).toEqual([
    {
      machine: 'web1',
      state: 'succeeded',
      exitCode: 0,
      output: '\x1b[1mup\x1b[0m\n',
      durationMs: expect.any(Number),
    },
  ]);
  const stopped = await profile.sysadm([
    'run',
    '--on',
    'web*',
    '--batch',
    '1',
    '--max-failures',
    '1',
    '--json',
    '--',
    'false',
  ]);
  expect(jsonLines(stopped.stdout).map(({ state }) => state)).toEqual(['failed', 'skipped', 'skipped']);
});

test('run keeps reconnecting once the machine has the job, and exits 255 if the result is unknown', async () => {
  const profile = createProfile();
  const [{ server, proxy }] = await addServers(await profile.openWithKey(), ['box']);
  const gate = createGate();
  const run = profile.start([
    'run',
    '--on',
    'box',
    '--shell',
    '--',
    `echo one; ${gate.wait}; echo two; ${createGate().wait}`,
  ]);
  await expect.poll(() => run.soFar().stdout).toBe('one\n');
  proxy.cut();
  gate.open();
  await expect.poll(() => run.soFar().stdout).toBe('one\ntwo\n');
  await server.crash();
  await server.restart();
  expect(await run.ended).toMatchObject({
    code: 255,
    stdout: 'one\ntwo\n',
    stderr: expect.stringContaining('box: interrupted'),
  });
});

test('Ctrl-C cancels the job, and so does a closed pipe', async () => {
  const profile = createProfile();
  const interrupted = profile.start(['run', '--shell', '--', 'echo started; sleep 600']);
  await expect.poll(() => interrupted.soFar().stdout).toBe('started\n');
  interrupted.child.kill('SIGINT');
  expect((await interrupted.ended).code).toBe(130);

  const piped = profile.start(['run', '--shell', '--', 'while echo y; do sleep 0.02; done']);
  await expect.poll(() => piped.soFar().stdout).not.toBe('');
  piped.child.stdout.destroy();
  expect((await piped.ended).code).toBe(141);
  await expect
    .poll(async () =>
      JSON.parse((await profile.sysadm(['job', 'list', '--json'])).stdout).map(({ state }) => state),
    )
    .toEqual(['cancelled', 'cancelled']);
});

test('a detached run can be listed, shown, followed and cancelled', async () => {
  const { sysadm, start } = createProfile();
  const gate = createGate();
  const detach = async (line) => (await sysadm(['run', '--detach', '--shell', '--', line])).stdout.trim();
  const [id, endless] = [
    await detach(`echo first; ${gate.wait}; echo last; exit 5`),
    await detach('sleep 600'),
  ];
  expect((await sysadm(['job', 'list'])).stdout).toMatch(
    new RegExp(`^${id.slice(0, 8)} .* running .* local +echo first`, 'm'),
  );
  await expect.poll(async () => (await sysadm(['job', 'show', id.slice(0, 8)])).stdout).toBe('first\n');

  const following = start(['job', 'follow', id]);
  gate.open();
  expect(await following.ended).toMatchObject({ code: 5, stdout: 'first\nlast\n' });
  expect(await sysadm(['job', 'cancel', endless])).toMatchObject({
    code: 0,
    stdout: 'Ended: 1 cancelled.\n',
  });
  expect((await sysadm(['job', 'export', '--format', 'csv', '--state', 'failed'])).stdout).toContain(
    '"first\nlast\n"',
  );
});

test('the app is left to announce a run whose CLI was killed, and not one that the CLI showed', async () => {
  const profile = createProfile();
  const app = profile.open({ resident: true });
  const [gate, ledger] = [createGate(), createLedger()];
  await profile.sysadm(['run', '--', 'true']);
  const killed = profile.start(['run', '--shell', '--', `${ledger.mark}; ${gate.wait}`]);
  await expect.poll(ledger.count).toBe(1);
  killed.child.kill('SIGKILL');
  gate.open();
  await expect
    .poll(() => app.runs.unannounced())
    .toMatchObject([{ state: 'succeeded', command: expect.stringContaining('ledger') }]);
  expect(app.runs.list()).toHaveLength(2);
});

test("a local job gets the caller's PATH, and no variable of an earlier call", async () => {
  const { sysadm } = createProfile();
  await sysadm(['run', '--', 'true'], { env: { TOKEN: 'secret' } });
  const env = { PATH: `/only/now:${process.env.PATH}` };
  expect((await sysadm(['run', '--shell', '--', 'echo "$TOKEN" ${PATH%%:*}'], { env })).stdout).toBe(
    ' /only/now\n',
  );
});

test('--on may be repeated, and after the program it is refused, not obeyed here', async () => {
  const profile = createProfile();
  await addServers(await profile.openWithKey(), ['box']);
  const both = await profile.sysadm(['run', '--json', '--on', 'box', '--on', 'local', 'true']);
  expect(both.stdout.trim().split('\n')).toHaveLength(2);
  expect(await profile.sysadm(['run', 'echo', 'hi', '--on', 'box'])).toMatchObject({ code: 2, stdout: '' });
  expect((await profile.sysadm(['run', '--', 'echo', '--on', 'box'])).stdout).toBe('--on box\n');
  expect(
    (await profile.sysadm(['run', '--on', 'box', 'true'], { env: { SYSADM_PASSPHRASE: '' } })).code,
  ).toBe(255);
});

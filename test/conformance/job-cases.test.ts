import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { readSystemFile } from '../../server/platform/system-tool.js';
import { canMakeNamespaces, createAccounts, holdNamespaces } from '../support/accounts.js';
import { isWithoutKoffi, startDaemon } from '../support/daemon.js';
import { wireKeyOf } from '../support/fleet.js';
import { testKey } from '../support/profile.js';
import { createLedger, scratchFolder } from '../support/scratch.js';
import { isRunning, logInByKey, startLoggedIn } from './wire.js';

const asRoot = test.skipIf(!canMakeNamespaces);

/** For a daemon whose data folder this process cannot write to. */
async function startApart(user, options) {
  const daemon = await startDaemon(options);
  const folder = scratchFolder();
  chmodSync(folder, 0o755);
  writeFileSync(join(folder, 'key.pem'), testKey().publicKey);
  await daemon.command('import-key', user, join(folder, 'key.pem'));
  return { daemon, wire: await logInByKey(daemon) };
}

test('a job inherits no descriptor, signal mask or ignored signal', async () => {
  const untidy = `use POSIX; $^F = 99; open(F, "/dev/null"); dup2(fileno(F), $_) for 9, 70;
    $SIG{$_} = "IGNORE" for qw(INT QUIT PIPE TTOU); sigprocmask(SIG_BLOCK, POSIX::SigSet->new(SIGUSR2)); exec @ARGV`;
  const { daemon, wire } = await startLoggedIn({ prefix: ['perl', '-e', untidy] });
  expect(readFileSync(`/proc/${daemon.pid}/fdinfo/70`, 'utf8')).toMatch(/^flags:\s+0100000$/m);
  await wire.submit('sleep 600');
  const steps = [{ argv: ['ls', '/proc/self/fd'] }, { argv: ['grep', '^Sig[BI]', '/proc/self/status'] }];
  // The last descriptor is the one with which ls reads the folder.
  expect((await wire.result(await wire.submit('', { steps }))).output).toBe(
    `0\n1\n2\n3\nSigBlk:\t${'0'.repeat(16)}\nSigIgn:\t${'0'.repeat(16)}\n`,
  );
});

test('each run of these tests starts jobs in its own way', async () => {
  const { wire } = await startLoggedIn();
  expect((await wire.ended(await wire.submit('grep -q koffi.node /proc/$PPID/maps'))).exitCode).toBe(
    isWithoutKoffi ? 1 : 0,
  );
});

test('a program is found as a shell would find it', async () => {
  const { wire } = await startLoggedIn();
  const [first, second] = [scratchFolder(), scratchFolder()];
  writeFileSync(join(first, 'tool'), 'echo not executable');
  writeFileSync(join(second, 'tool'), 'echo no first line $1', { mode: 0o755 });
  for (const [argv, more] of [
    [['tool', 'x'], { env: { PATH: `/absent:${first}:${second}` } }],
    [['tool', 'x'], { env: { PATH: `${first}:` }, cwd: second }],
    [['./tool', 'x'], { cwd: second }],
  ])
    expect(await wire.result(await wire.submit('', { steps: [{ argv }], ...more }))).toMatchObject({
      reason: null,
      output: 'no first line x\n',
    });
  expect(
    await wire.ended(
      await wire.submit('', { steps: [{ argv: ['tool'] }], env: { PATH: `${first}:/absent` } }),
    ),
  ).toMatchObject({
    exitCode: 126,
    reason: expect.stringContaining('not marked as executable'),
  });
});

test.skipIf(isWithoutKoffi)('a real-time signal is told though a child holds the output', async () => {
  const { wire } = await startLoggedIn();
  expect(await wire.ended(await wire.submit('sleep 5 & kill -40 $$'))).toMatchObject({
    state: 'failed',
    exitCode: 168,
    reason: 'Killed by signal 40 (SIG40).',
  });
});

asRoot('on a full disk, df and rm run and are recorded, and nothing is damaged (needs root)', async () => {
  const [disk, ledger] = [scratchFolder(), createLedger()];
  const space = await holdNamespaces(['--mount'], `mount -t tmpfs -o size=3m,mode=700 none ${disk}`);
  const { daemon, wire } = await startApart('root', { prefix: space.prefix, dataDir: `${disk}/data` });
  // It takes whatever is freed, as a runaway log does.
  const fill = () => space.run(`cat /dev/zero >> ${disk}/ballast 2> /dev/null || true`);
  fill();

  const greedy = await wire.ended(await wire.submit('yes'));
  expect(greedy).toMatchObject({ state: 'failed', reason: expect.stringContaining('disk is full') });
  expect(
    await wire.status('rpc/settings', { action: 'register_ssl_cert', pub_key: wireKeyOf(testKey(1)) }),
  ).toBe(507);
  const large = (id) => ({
    action: 'submit',
    id,
    steps: [{ shell: 'true' }, { shell: `#${'x'.repeat(130_000)}` }, { shell: `#${'x'.repeat(130_000)}` }],
  });
  await wire.ended((await wire.ok('rpc/jobs', large('fits'))).job);
  const refused = await wire.ask('rpc/jobs', {
    ...large('refused'),
    steps: [{ shell: ledger.mark }, ...large('').steps],
  });
  expect(refused.args).toMatchObject({ code: 507, detail: expect.stringContaining('disk is full') });

  fill();
  const looked = await wire.result(await wire.submit(`df ${disk}`));
  expect(looked).toMatchObject({ state: 'succeeded', output: expect.stringContaining('100%') });
  await daemon.restart();
  const again = await logInByKey(daemon);
  expect(await again.result(looked)).toEqual(looked);
  fill();
  const cure = await again.submit(`rm -v ${disk}/ballast`, { id: 'cure' });
  expect(await again.result(cure)).toMatchObject({
    state: 'succeeded',
    output: expect.stringContaining('removed'),
  });

  await expect
    .poll(() => space.run(`cat ${disk}/data/output/${looked.number}.0 || true`))
    .toBe(looked.output);
  await daemon.kill('SIGTERM');
  expect(space.run(`cat ${disk}/data/logs/dispatcher.log`)).toMatch('rm -v');
  await daemon.restart();
  const last = await logInByKey(daemon);
  expect([await last.result(looked), await last.ended(greedy), ledger.count(), daemon.complaints]).toEqual([
    looked,
    greedy,
    0,
    '',
  ]);
});

asRoot(
  'a mount that hangs holds up only the jobs that touch it, and their time limits hold (needs root)',
  async () => {
    const [mount, ledger] = [scratchFolder(), createLedger()];
    const { prefix } = await holdNamespaces(['--mount'], '');
    const { daemon, wire } = await startLoggedIn({ prefix, env: { HOME: mount } });
    // A file system whose program never answers.
    const hang = `exec 9<> /dev/fuse; mount -i -t fuse -o fd=9,rootmode=40000,user_id=0,group_id=0 hung ${mount}; echo; exec cat`;
    const holder = spawn(prefix[0], [...prefix.slice(1), 'sh', '-ec', hang]);
    onTestFinished(() => void holder.kill());
    await once(holder.stdout, 'data');
    const ways = [
      {},
      { cwd: '~/below' },
      { cwd: `${mount}/folder` },
      { cwd: '/', steps: [{ argv: [`${mount}/program`] }] },
      { cwd: '/', steps: [{ argv: ['true'] }], env: { PATH: `${mount}:/bin` } },
    ];
    // More than the host has threads.
    const limited = await Promise.all(
      [...ways, ...ways].map((way) => wire.submit(ledger.mark, { ...way, timeoutMs: 2000 })),
    );
    const endless = await wire.submit(ledger.mark);
    expect(await wire.result(await wire.submit('echo fine', { cwd: '/' }))).toMatchObject({
      state: 'succeeded',
      output: 'fine\n',
    });
    const ended = await Promise.all(limited.map(wire.ended));
    expect(ended.map(({ state }) => state)).toEqual(limited.map(() => 'timed-out'));
    expect(ended[0].reason).toMatch('a mount that hangs');
    await wire.jobs('cancel', { number: endless.number });
    expect((await wire.ended(endless)).state).toBe('cancelled');

    // Nothing is left that would run if the mount came back.
    const [{ pid }] = daemon.hosts();
    const children = spawnSync('pgrep', ['-P', String(pid)], { encoding: 'utf8' }).stdout.match(/\d+/g) ?? [];
    const isKilled = (child) =>
      /^ShdPnd:\s+\w*[13579bdf]\w\w$|^$/m.test(readSystemFile(`/proc/${child}/status`).trim());
    expect(children.filter((child) => !isKilled(child))).toEqual([]);
    await daemon.kill('SIGTERM');
    await expect.poll(() => isRunning(pid)).toBe(false);
    expect(ledger.count()).toBe(0);
  },
);

asRoot.each([
  ['sudo passes the signal on', 'ALL', 'sudo sh -c "echo \\$\\$; exec sleep 77"', true],
  ['it ignores SIGTERM', 'ALL', 'sudo sh -c "trap \'\' TERM; echo \\$\\$; exec sleep 77"', true],
  [
    'sudo allows no kill',
    '/bin/sh,/usr/bin/sh',
    'sudo sh -c "trap \'\' TERM; echo \\$\\$; exec sleep 77"',
    false,
  ],
])(
  "a time limit ends root's process, or names it, where %s (needs root)",
  async (_where, allowed, line, canEnd) => {
    const accounts = await createAccounts({ admin1: '' });
    accounts.run(
      `echo 'admin1 ALL=(ALL) NOPASSWD: ${allowed}' > /etc/sudoers; echo "127.0.0.1 $(uname -n)" >> /etc/hosts`,
    );
    const { wire } = await startApart('admin1', {
      prefix: accounts.as('admin1'),
      program: accounts.loneServer(!isWithoutKoffi),
      dataDir: join(accounts.homeOf('admin1'), 'data'),
    });
    const { state, reason, output } = await wire.result(
      await wire.submit(`exec ${line}`, { timeoutMs: 2000, cwd: '/' }),
    );
    const pid = parseInt(output);
    onTestFinished(() => void (isRunning(pid) && process.kill(pid, 'SIGKILL')));
    expect([state, pid > 1, isRunning(pid)]).toEqual(['timed-out', true, !canEnd]);
    expect(reason).toMatch(
      canEnd ? /^It passed its time limit of 2(\.0)? s\.$/ : `sleep (process ${pid}, of another account)`,
    );
  },
);

import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startKeyedDaemon } from '../support/fleet.js';
import { startOriginalServer } from '../support/original-server.js';
import { createProfile, finish, PASSPHRASE, shell } from '../support/profile.js';
import { startRewriter } from '../support/rewriter.js';

test('--verbose prints what is logged, which holds no secret, command or output', async () => {
  const [profile, server, original] = [
    createProfile(),
    await startKeyedDaemon(),
    await startOriginalServer(),
  ];
  const client = await profile.openWithKey();
  await client.machines.add({ name: 'web', address: server.address, fingerprint: server.fingerprint });
  const add = ['machine', 'add', 'old', original.address, '--trust-new', '--password-stdin', '--user'];
  expect((await profile.sysadm([...add, 'mistyped-hunter2'], { input: 'hunter2' })).code).toBe(1);

  const line = ['--on', 'web,local', '--env', 'TOKEN=hunter2', '--shell', '--', 'echo marmalade $TOKEN'];
  expect((await profile.sysadm(['run', ...line])).stderr).toBe('');
  const { stdout, stderr } = await profile.sysadm(['run', '--verbose', ...line]);
  expect(stdout).toContain('web: marmalade hunter2');
  expect(stderr).toMatch(/web: connecting\n[^]*web: logged in with the key "first"[^]*web: online\n/);
  expect((await profile.sysadm(['--verbose', 'call', 'rpc/query'])).stderr).toContain('local: online');

  const log = readFileSync(client.log.path, 'utf8');
  expect(log).toContain(stderr);
  expect(log).toContain('old: a password login failed');
  for (const secret of ['hunter2', 'marmalade', PASSPHRASE]) expect(log).not.toContain(secret);
  expect(statSync(client.log.path).mode & 0o077).toBe(0);
});

test('a faulty event is logged, not only reconnected past', async () => {
  const server = await startKeyedDaemon();
  let faults = 1;
  const { address } = await startRewriter(server, (message) => {
    if (message.name === 'jobs' && faults-- > 0) message.args.state = 'melted';
  });
  const client = await createProfile().openWithKey();
  await client.machines.add({ name: 'web', address, fingerprint: server.fingerprint });
  expect((await finish(client, client.runs.start(shell('true', ['web'])))).state).toBe('succeeded');
  expect(client.log.latest(100).join('\n')).toMatch(/web: The server's reply is faulty: "state"/);
});

test('the log keeps two files of 1 MiB', () => {
  const profile = createProfile();
  const { log } = profile.open();
  for (let count = 0; count < 4000; count++) log.note('web', `${count} ${'x'.repeat(2000)}\nforged line`);
  const files = readdirSync(profile.home).filter((name) => name.startsWith('client.log'));
  expect(files).toEqual(['client.log', 'client.log.1']);
  for (const name of files) expect(statSync(join(profile.home, name)).size).toBeLessThan(2 ** 20 + 2000);
  expect(log.latest(2).map((line) => /web: (\d+)/.exec(line)[1])).toEqual(['3998', '3999']);
});

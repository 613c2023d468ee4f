import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { canMakeNamespaces, createAccounts, passwordOf } from '../support/accounts.js';
import { startDaemon } from '../support/daemon.js';
import { addServers } from '../support/fleet.js';
import { createProfile } from '../support/profile.js';
import { scratchFolder } from '../support/scratch.js';

const jsonOf = ({ stdout }) => JSON.parse(stdout);

describe.skipIf(!canMakeNamespaces)('with real accounts, which need root', () => {
  test('a password is typed once, is not stored, and is not needed after a restart', async () => {
    const daemon = await startDaemon({ prefix: (await createAccounts()).prefix });
    const { sysadm, home } = createProfile();
    const add = (input) =>
      sysadm(
        [
          'machine',
          'add',
          'box',
          daemon.address,
          '--user',
          'admin1',
          '--password-stdin',
          '--fingerprint',
          daemon.fingerprint,
          '--tag',
          'web',
        ],
        { input },
      );
    expect(await add('wrong\n')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('did not accept the password'),
    });
    expect(await add(`${passwordOf('admin1')}\n`)).toMatchObject({ code: 0 });
    await daemon.restart();
    expect(await sysadm(['run', '--on', 'tag:web', '--', 'echo', 'hi'])).toMatchObject({
      code: 0,
      stdout: 'hi\n',
    });
    for (const file of readdirSync(home, { withFileTypes: true }).filter((entry) => entry.isFile())) {
      expect(readFileSync(join(home, file.name), 'utf8')).not.toContain(passwordOf('admin1'));
    }
  });

  test("the original client's flags log in by password", async () => {
    const daemon = await startDaemon({ prefix: (await createAccounts()).prefix });
    const { sysadm } = createProfile();
    await sysadm(
      ['machine', 'add', 'box', daemon.address, '--user', 'admin1', '--password-stdin', '--trust-new'],
      { input: passwordOf('admin1') },
    );
    const reply = await sysadm([
      '-ip',
      daemon.address,
      '-u',
      'viewer',
      '-p',
      passwordOf('viewer'),
      '-ns',
      'rpc',
      '-n',
      'query',
      '-a',
      '{}',
    ]);
    expect(reply.stdout).toMatch(/"rpc\/dispatcher": ?"read"/);
  });
});

test("call and the original client's flags send any request", async () => {
  const { sysadm } = createProfile();
  expect(jsonOf(await sysadm(['call', 'rpc/identify']))).toEqual({ type: 'server', hostname: hostname() });
  expect(await sysadm(['call', 'no/such'])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('404'),
  });
  expect((await sysadm(['-ns', 'rpc', '-n', 'identify', '-a', '{}', '-id', 'mine'])).stdout).toMatch(
    /"id": ?"mine"/,
  );
  const requests = JSON.stringify(
    ['identify', 'query'].map((name) => ({ namespace: 'rpc', name, id: name, args: {} })),
  );
  const file = join(scratchFolder(), 'requests.json');
  writeFileSync(file, `\ufeff${requests}`);
  for (const result of [await sysadm(['-f', file]), await sysadm(['-s'], { input: requests })]) {
    expect(result).toMatchObject({ code: 0, stdout: expect.stringMatching(/"server"[^]*rpc\/dispatcher/) });
  }
});

test('keys are made, registered and revoked, and machines listed and removed', async () => {
  const profile = createProfile();
  const client = await profile.openWithKey();
  await addServers(client, ['box']);
  const succeed = async (...args) => {
    const result = await profile.sysadm(args);
    expect([args, result.stderr, result.code]).toEqual([args, expect.any(String), 0]);
    return result;
  };
  await succeed('key', 'create', 'spare');
  expect((await succeed('key', 'export', '--public')).stdout).toMatch(/^-----BEGIN PUBLIC KEY-----/);
  await succeed('key', 'register', 'spare', '--on', 'box');
  expect(await client.keys.list('box')).toHaveLength(2);
  await succeed('key', 'revoke', 'spare', '--on', 'box');
  expect(await client.keys.list('box')).toMatchObject([{ inUse: true }]);
  expect((await profile.sysadm(['key', 'revoke', 'first', '--on', 'box'])).code).not.toBe(0);
  expect(await client.keys.list('box')).toHaveLength(1);
  expect((await succeed('machine', 'list')).stdout).toMatch(/local[^]*box/);
  await succeed('machine', 'remove', 'box');
  expect((await succeed('machine', 'list', '--json')).stdout).not.toMatch('box');
});

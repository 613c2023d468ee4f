import { createHash, createPrivateKey, createPublicKey, generateKeyPairSync } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { selfSignedCertificate } from '../../link/certificate.js';
import { fingerprintOf } from '../../link/fingerprint.js';
import { canMakeNamespaces, passwordOf } from '../support/accounts.js';
import { startDaemon } from '../support/daemon.js';
import { registerKey, wireKeyOf } from '../support/fleet.js';
import { createProfile, testKey } from '../support/profile.js';
import { scratchFolder } from '../support/scratch.js';
import { connect, logInAs, logInByKey, startLoggedIn, startWithAccounts } from './wire.js';

const me = userInfo().username;
const register = (key, more = {}) => ({ action: 'register_ssl_cert', pub_key: wireKeyOf(key), ...more });
const revoke = (key, more = {}) => ({ action: 'revoke_ssl_cert', pub_key: wireKeyOf(key), ...more });
const list = { action: 'list_ssl_certs' };
const presenting = ({ privateKey }) => ({
  key: privateKey,
  cert: selfSignedCertificate(createPrivateKey(privateKey), 'test', 1),
});

test('keys are listed, registered and revoked in every spelling', async () => {
  const { wire } = await startLoggedIn();
  const pub_key = wireKeyOf(testKey(1));
  const checksum = createHash('md5').update(testKey(1).publicKey).digest('base64');
  for (const path of ['sysadm/settings', 'rpc/settings', 'settings/sysadm']) {
    for (const word of ['cert', 'certificate']) {
      const reply = await wire.ask(
        path,
        { action: `register_ssl_${word}`, pub_key, nickname: 'desk', email: 'a@example.org' },
        'id',
      );
      expect(reply).toEqual({ namespace: path.split('/')[0], name: 'response', id: 'id', args: {} });
      expect((await wire.ok(path, { action: `list_ssl_${word}s` }))[me][pub_key]).toMatch(
        /desk[^]*a@example.org/,
      );
      expect((await wire.ok(path, { action: 'list_ssl_checksums' })).md5_keys).toContain(checksum);
      expect((await wire.ok('rpc/list_ssl_checksums')).md5_keys).toContain(checksum);
      expect(await wire.ok(path, { action: `revoke_ssl_${word}`, pub_key })).toEqual({});
      expect(Object.keys((await wire.ok(path, list))[me])).toEqual([wireKeyOf(testKey())]);
    }
  }
});

test('a key is compared by its DER, listed as registered, and on disk when acknowledged', async () => {
  const { daemon, wire } = await startLoggedIn();
  const withCrLf = { publicKey: testKey(1).publicKey.replaceAll('\n', '\r\n') };
  await wire.ok('rpc/settings', register(withCrLf));
  await daemon.restart();
  const again = await connect(daemon);
  expect((await again.keyLogin(testKey(1))).name).toBe('response');
  expect((await again.ok('rpc/settings', list))[me]).toHaveProperty([wireKeyOf(withCrLf)]);
  await again.ok('rpc/settings', revoke(testKey(1)));
  expect(await again.status('rpc/query')).toBe(401);
});

test('only a sound RSA public key can be registered', async () => {
  const { wire } = await startLoggedIn();
  const made = (type, options) =>
    generateKeyPairSync(type, options).publicKey.export({ type: 'spki', format: 'pem' });
  for (const [publicKey, detail] of [
    ['nonsense', 'not a public key'],
    [testKey(1).privateKey, 'private key'],
    [made('rsa', { modulusLength: 1024 }), '1024 bits'],
    [made('ed25519'), 'an RSA key is needed'],
  ]) {
    expect((await wire.ask('rpc/settings', register({ publicKey }))).args).toMatchObject({
      code: 400,
      detail: expect.stringContaining(detail),
    });
  }
  expect(await wire.status('rpc/settings', revoke(testKey(1)))).toBe(404);
});

test('a presented client certificate must be the key, and a setting makes one compulsory', async () => {
  const { daemon } = await startLoggedIn();
  const wire = await logInByKey(daemon, presenting(testKey(1)));
  expect([
    await wire.status('rpc/settings', register(testKey(2))),
    await wire.status('rpc/settings', register(testKey(1))),
  ]).toEqual([403, 200]);
  const strict = await startLoggedIn({ settings: { REQUIRE_CLIENT_CERT: true } });
  expect(await strict.wire.status('rpc/settings', register(testKey(1)))).toBe(403);
  await (await logInByKey(strict.daemon, presenting(testKey(1)))).ok('rpc/settings', register(testKey(1)));
});

test('import-key and its alias take effect on a running daemon', async () => {
  const [daemon, file] = [await startDaemon(), join(scratchFolder(), 'key')];
  const forms = [
    testKey().publicKey,
    presenting(testKey(1)).cert,
    Buffer.from(`\ufeff${testKey(2).publicKey}`, 'utf16le'),
  ];
  for (const [index, command] of ['import-key', 'import_ssl_file', 'import-key'].entries()) {
    writeFileSync(file, forms[index]);
    expect(await daemon.command(command, me, file, 'nick', 'a@example.org')).toMatchObject({
      code: 0,
      stderr: '',
    });
    expect((await (await connect(daemon)).keyLogin(testKey(index))).name).toBe('response');
  }
  expect(await daemon.command('import-key', 'nobody-at-all', file)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('no account named'),
  });
  writeFileSync(file, testKey().privateKey);
  expect(await daemon.command('import-key', me, file)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('only a private key'),
  });
});

test.skipIf(!canMakeNamespaces)(
  'a reader manages its own keys, and an administrator everyone’s (needs root)',
  async () => {
    const { daemon } = await startWithAccounts();
    const [admin, viewer] = [await logInAs(daemon, 'admin1'), await logInAs(daemon, 'viewer')];
    await viewer.ok('rpc/settings', register(testKey()));
    await admin.ok('rpc/settings', register(testKey(1)));
    expect(Object.keys(await viewer.ok('rpc/settings', list))).toEqual(['viewer']);
    expect(Object.keys(await admin.ok('rpc/settings', list)).sort()).toEqual(['admin1', 'viewer']);
    expect(await viewer.status('rpc/settings', register(testKey(1)))).toBe(409);
    expect(await viewer.status('rpc/settings', revoke(testKey(1), { user: 'admin1' }))).toBe(403);
    expect(await viewer.status('rpc/settings', revoke(testKey(1)))).toBe(404);

    const byKey = await logInByKey(daemon);
    await byKey.ok('events/subscribe', 'dispatcher');
    await admin.run('true', 'seen');
    await byKey.endOf('seen');
    for (const args of [
      { action: 'run', a: 'true' },
      { action: 'kill', job_id: 'a' },
    ])
      expect(await byKey.status('rpc/dispatcher', args)).toBe(403);
    expect(Object.keys(await byKey.ok('rpc/logs', { action: 'read_logs' }))).toEqual(['dispatcher']);
    expect(await byKey.status('rpc/logs', { action: 'read_logs', logs: 'hostinfo' })).toBe(403);

    await admin.ok('rpc/settings', revoke(testKey(), { user: 'viewer' }));
    await admin.run('true', 'unseen');
    expect([await byKey.status('rpc/query'), await viewer.status('rpc/query')]).toEqual([401, 200]);
    expect(byKey.events('dispatcher').map(({ proc_id }) => proc_id)).toEqual(['seen', 'seen']);
  },
);

test.skipIf(!canMakeNamespaces)(
  "revoking a key can end the jobs and terminals that it started, or all of its account's (needs root)",
  async () => {
    const { daemon } = await startWithAccounts({}, { admin1: 'sudo', admin2: 'sudo', viewer: 'operator' });
    const [first, second, other] = [0, 1, 2].map(testKey);
    registerKey(daemon, 'admin1', first);
    registerKey(daemon, 'admin1', second);
    registerKey(daemon, 'viewer', other);
    const byKey = async (key) => {
      const wire = await connect(daemon);
      await wire.keyLogin(key);
      return wire;
    };
    const [lost, kept, reader] = [await byKey(first), await byKey(second), await byKey(other)];
    const [byPassword, boss] = [await logInAs(daemon, 'admin1'), await logInAs(daemon, 'admin2')];
    await lost.submit('sleep 600', { id: 'terminal', tty: { cols: 80, rows: 24 } });
    for (const [id, wire] of Object.entries({ lost, kept, byPassword, boss }))
      await wire.submit('sleep 600', { id });
    const revocation = (key, user, end_jobs) => ({
      action: 'revoke_ssl_cert',
      pub_key: wireKeyOf(key),
      user,
      end_jobs,
    });
    const unfinished = async () =>
      (await boss.jobs('list', { unfinished: true })).jobs.map(({ id }) => id).sort();

    expect(await reader.status('rpc/settings', revocation(other, 'viewer', 'key'))).toBe(403);
    await reader.ok('rpc/query');
    expect(await boss.ok('rpc/settings', revocation(first, 'admin1', 'key'))).toEqual({
      cancelled: ['terminal', 'lost'],
    });
    await expect.poll(unfinished).toEqual(['boss', 'byPassword', 'kept']);
    expect(await boss.ended({ id: 'lost' })).toMatchObject({
      state: 'cancelled',
      reason: 'Cancelled by admin2.',
    });
    const revoke = ['key', 'revoke', fingerprintOf(createPublicKey(second.publicKey)), '--on', 'box'];
    const profile = createProfile();
    await (
      await profile.openWithKey()
    ).machines.add({
      name: 'box',
      ...daemon,
      credentials: { user: 'admin2', password: passwordOf('admin2') },
    });
    expect((await profile.sysadm([...revoke, '--end-jobs', 'account'])).stdout).toMatch(
      'and cancelled 2 jobs.',
    );
    await expect.poll(unfinished).toEqual(['boss']);
  },
);

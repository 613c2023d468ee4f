import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { connect } from '../conformance/wire.js';
import { startDaemon } from '../support/daemon.js';
import { originalExport } from '../support/original-export.js';
import { createProfile, testKey } from '../support/profile.js';
import { scratchFolder } from '../support/scratch.js';
import { succeed } from './support/program.js';

const me = userInfo().username;

function fileWith(name, content) {
  const path = join(scratchFolder(), name);
  writeFileSync(path, content);
  return path;
}

const certLine = (user, pem) =>
  `${user}\\${btoa(pem).replaceAll('=', '%3D')}="Nickname: d\\xe8sk, 1\\nEmail: a@example.org\\nDate Registered: 2020-01-02T03:04:05"`;

test("the keys of the server's sysadm.ini log in; each that cannot is named", async () => {
  const daemon = await startDaemon();
  const lines = [
    '[RegisteredCerts]',
    certLine('nobody-at-all', testKey(1).publicKey),
    certLine(me, 'not a key'),
    certLine(me, testKey().publicKey),
    '[bridge_connections]',
    'relay=wss://relay.example.org:12149',
  ];
  const file = fileWith('sysadm.ini', Buffer.from(`\ufeff${lines.join('\r\n')}`, 'utf16le'));
  const { code, stdout, stderr } = await daemon.command('import-keys', file);
  expect(stderr).toMatch(/Line 2: .*no account named "nobody-at-all"/);
  expect(stderr).toMatch(/Line 3: .*not a public key/);
  expect(stderr).toMatch(/not imported: bridge_connections/);
  expect([code, stdout]).toEqual([
    1,
    expect.stringMatching(new RegExp(`^Imported SHA256:\\S+ for ${me}.\n$`)),
  ]);

  const wire = await connect(daemon);
  expect((await wire.keyLogin(testKey())).name).toBe('response');
  expect(JSON.stringify(await wire.ok('rpc/settings', { action: 'list_ssl_certs' }))).toContain(
    'Nickname: dèsk, 1\\nEmail: a@example.org',
  );
  expect((await (await connect(daemon)).keyLogin(testKey(1))).name).toBe('error');
  const logs = readdirSync(daemon.dataDir, { recursive: true }).filter((name) => /hostinfo/.test(name));
  expect(logs.map((name) => readFileSync(join(daemon.dataDir, name), 'utf8')).join()).toContain(
    'Key imported',
  );

  const again = await daemon.command('import-keys', fileWith('good.ini', `${lines[0]}\n${lines[3]}`));
  expect(again).toMatchObject({ code: 0, stderr: '' });
  const none = await daemon.command('import-keys', fileWith('other.ini', '[Hosts]\na=b'));
  expect(none).toMatchObject({ code: 1, stderr: expect.stringContaining('[RegisteredCerts]') });
});

test("the original's names for commands work", async () => {
  const [server, bridge] = [await startDaemon(), await startDaemon({ name: 'sysadm-bridge' })];
  await server.command('bridge', 'add', 'relay', bridge.address, '--fingerprint', bridge.fingerprint);
  expect((await server.command('bridge_list')).stdout).toBe(
    `relay\t${bridge.address}\t${bridge.fingerprint}\n`,
  );

  const importing = (command, name, key) =>
    bridge.command(command, name, fileWith('a.key', testKey(key).publicKey));
  expect(await importing('import_ssl_file', 'desk', 0)).toMatchObject({ code: 0, stderr: '' });
  expect(await importing('-import_ssl_file', 'desk', 1)).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('1 other key'),
  });
  expect((await bridge.command('list-keys')).stdout).toMatch(/^(desk\tSHA256:\S+\n){2}$/);
});

test('machines of an export file log in with its key, once their fingerprint is confirmed', async () => {
  const [daemon, profile] = [await startDaemon(), createProfile()];
  await daemon.command('import-key', me, fileWith('key', testKey(1).publicKey));
  await profile.openWithKey();
  const file = originalExport(daemon.address, 'sécret');
  const importing = (input) => profile.sysadm(['machine', 'import', file, '--password-stdin'], { input });
  const keys = () =>
    profile
      .open()
      .identities.list()
      .map(({ name, publicKeyPem }) => [name, publicKeyPem]);

  expect(await succeed(profile.sysadm(['machine', 'import', file, '--dry-run']))).toMatch(/web1 .* web\n/);
  expect((await profile.sysadm(['machine', 'import', file])).stderr).toContain('--password-stdin');
  expect((await importing('wrong')).stderr).toContain('password is wrong');
  expect([profile.open().machines.list().length, keys().length]).toEqual([1, 1]);

  expect(await importing('sécret\n')).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('machine trust'),
  });
  await succeed(importing('sécret'));
  expect(keys()).toEqual(
    ['first', 'sysadm-client', 'sysadm-client-bridges'].map((name, index) => [
      name,
      testKey(index).publicKey,
    ]),
  );
  const run = () => profile.sysadm(['run', '--on', 'tag:web', '--', 'echo', 'hi']);
  expect((await run()).code).not.toBe(0);
  await succeed(profile.sysadm(['machine', 'trust', 'web1', '--fingerprint', daemon.fingerprint]));
  expect(await succeed(run())).toContain('hi');
});

test('a damaged key for bridges does not hold up the rest', async () => {
  const file = originalExport('a.invalid', 'pw', { damageBridgeKey: true });
  expect(
    await createProfile().sysadm(['machine', 'import', file, '--password-stdin'], { input: 'pw' }),
  ).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('Imported 1 machine'),
    stderr: expect.stringContaining('key for bridges is not imported'),
  });
});

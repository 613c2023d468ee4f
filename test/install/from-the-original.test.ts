import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { connect } from '../conformance/wire.js';
import { startDaemon } from '../support/daemon.js';
import { testKey } from '../support/profile.js';
import { scratchFolder } from '../support/scratch.js';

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
  expect(readFileSync(join(daemon.dataDir, logs[0]), 'utf8')).toContain('Key imported');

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

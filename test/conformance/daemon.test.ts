import { createPrivateKey, X509Certificate } from 'node:crypto';
import { lstatSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { selfSignedCertificate } from '../../link/certificate.js';
import { canMakeNamespaces, holdNamespaces } from '../support/accounts.js';
import { startDaemon } from '../support/daemon.js';
import { wireKeyOf } from '../support/fleet.js';
import { createProfile, startCommand, testKey } from '../support/profile.js';
import { scratchFolder } from '../support/scratch.js';
import { connect, curl, startLoggedIn } from './wire.js';

test('all its files are owner-only', async () => {
  const dataDir = join(scratchFolder(), 'data');
  mkdirSync(dataDir, { mode: 0o755 });
  const { daemon, wire } = await startLoggedIn({ dataDir });
  await wire.run('echo hi');
  await daemon.command('bridge', 'export-key');
  const names = ['.', ...readdirSync(dataDir, { recursive: true })];
  expect(names.length).toBeGreaterThan(10);
  expect(names.filter((name) => lstatSync(join(dataDir, name)).mode & 0o077)).toEqual([]);
});

test('a certificate that is nearly out is renewed with the same key, and a damaged key is never replaced', async () => {
  const daemon = await startDaemon();
  const [keyFile, certificateFile] = ['tls-key.pem', 'tls-cert.pem'].map((name) =>
    join(daemon.dataDir, name),
  );
  writeFileSync(certificateFile, selfSignedCertificate(createPrivateKey(readFileSync(keyFile)), 'old', 2));
  await daemon.restart();
  expect(Date.parse(new X509Certificate(readFileSync(certificateFile)).validTo)).toBeGreaterThan(
    Date.now() + 300 * 24 * 3600 * 1000,
  );
  expect((await daemon.command('fingerprint')).stdout).toBe(`${daemon.fingerprint}\n`);
  writeFileSync(keyFile, '');
  await expect(daemon.restart()).rejects.toThrow('tls-key.pem is not');
});

test("it takes the user's key and certificate, if they match", async () => {
  const [key, cert] = ['key', 'cert'].map((name) => join(scratchFolder(), name));
  writeFileSync(key, testKey().privateKey);
  writeFileSync(cert, selfSignedCertificate(createPrivateKey(testKey().privateKey), 'mine', 30));
  const daemon = await startDaemon({ flags: ['--tls-cert', cert, '--tls-key', key] });
  await connect(daemon, { ca: readFileSync(cert), rejectUnauthorized: true, servername: 'mine' });
  expect((await daemon.command('fingerprint')).stdout).toBe(`${daemon.fingerprint}\n`);
  writeFileSync(key, testKey(1).privateKey);
  await expect(daemon.restart()).rejects.toThrow('is not a PEM certificate for the key');
});

test('of daemons started together on the folder of a killed one, exactly one holds it', async () => {
  const dataDir = join(scratchFolder(), 'a-long-path-'.repeat(12));
  await (await startDaemon({ dataDir })).kill();
  const outcomes = await Promise.allSettled([1, 2, 3, 4].map(() => startDaemon({ dataDir })));
  expect(outcomes.flatMap(({ reason }) => reason?.message ?? [])).toEqual(
    Array(3).fill(expect.stringContaining('Another daemon holds')),
  );
});

test('a bad line of the settings file is named, and so is a port in use', async () => {
  await expect(startDaemon({ settings: { PORT: 1, BLACKLIST_BLOCK_MINUTES: 'soon' } })).rejects.toThrow(
    /line 2 \("BLACKLIST_BLOCK_MINUTES=soon"\): Give a whole number/,
  );
  const { port } = await startDaemon();
  await expect(startDaemon({ flags: ['--port', String(port)] })).rejects.toThrow(
    `Cannot listen on port ${port}: it is in use`,
  );
});

test.skipIf(!canMakeNamespaces)(
  "it opens the guide's ports, or those of the original's settings file (needs root)",
  async () => {
    const { prefix } = await holdNamespaces(['--net'], 'ip link set lo up');
    for (const [lines, ports] of [
      ['', [12150, 12151]],
      ['# ports\nPORT=7000\nPORT_REST=7001\nBRIDGE_CONNECTIONS_ONLY=false\n', [7000, 7001]],
    ]) {
      const dataDir = scratchFolder();
      writeFileSync(join(dataDir, 'sysadm.conf'), lines);
      const server = startCommand('sysadm-server', ['--data-dir', dataDir], { prefix });
      await expect.poll(() => server.soFar().stdout).toMatch('https');
      for (const port of ports) expect((await curl({ port }, '/rpc/identify', { prefix })).status).toBe(200);
    }
  },
);

test('the audit log says who did what from where, and holds no secret', async () => {
  const { daemon, wire } = await startLoggedIn();
  const stranger = await connect(daemon, { localAddress: '127.0.0.2' });
  await stranger.ask('rpc/auth', { username: 'typed-my-password-here', password: '' });
  await wire.ok('rpc/settings', {
    action: 'register_ssl_cert',
    pub_key: wireKeyOf(testKey(1)),
    nickname: 'a\nLogin: forged',
  });
  await wire.ok('rpc/settings', { action: 'revoke_ssl_cert', pub_key: wireKeyOf(testKey(1)) });
  await wire.run(['echo hi', 'false'], 'audited');

  const read = (more = {}) => wire.ok('rpc/logs', { action: 'read_logs', ...more });
  const [logs, me] = [await read(), userInfo().username];
  expect(Object.values(logs.hostinfo)).toEqual(
    expect.arrayContaining([
      expect.stringMatching(`^Login: ${me} from 127.0.0.1 by key SHA256:`),
      expect.stringMatching('^Login failed: from 127.0.0.2'),
      expect.stringMatching(/^Key registered: SHA256:\S+ "a\\nLogin: forged" by/),
      expect.stringMatching('^Key revoked: '),
    ]),
  );
  expect(Object.values(logs.dispatcher)).toEqual([
    `${me} from 127.0.0.1 ran ["echo hi","false"] as ${me}: job "audited"`,
    'Job "audited": failed (exit 1)',
  ]);
  expect(JSON.stringify(logs)).not.toMatch(new RegExp(`${wire.token}|typed-my-password`));
  expect(Math.abs(Date.parse(Object.keys(logs.dispatcher)[0]) - Date.now())).toBeLessThan(600_000);

  const now = Date.now();
  for (const [time_format, early, late] of [
    ['time_t_seconds', Math.floor(now / 1000) - 7200, Math.floor(now / 1000) - 3600],
    ['epoch_mseconds', now - 7_200_000, now - 3_600_000],
    ['relative_second', '-7200', '-3600'],
    ['relative_day', -2, -1],
    ['relative_month', '-3', '-2'],
  ]) {
    expect(await read({ logs: ['dispatcher'], time_format, start_time: early })).toEqual({
      dispatcher: logs.dispatcher,
    });
    expect(await read({ logs: 'dispatcher', time_format, start_time: early, end_time: late })).toEqual({
      dispatcher: {},
    });
  }
  for (const more of [{ logs: '../journal' }, { time_format: 'x' }, { start_time: 'soon' }])
    expect(await wire.status('rpc/logs', { action: 'read_logs', ...more })).toBe(400);
});

test('the embedded server takes its token and no password, and exits once idle', async () => {
  const dataDir = join(createProfile().home, 'server');
  const start = () =>
    startCommand('sysadm-server', ['embedded', '--data-dir', dataDir, '--exit-idle-seconds', '5']);
  const server = start();
  await expect.poll(() => readFileSync(join(dataDir, 'embedded.json'), 'utf8')).toMatch('token');
  const contact = JSON.parse(readFileSync(join(dataDir, 'embedded.json'), 'utf8'));
  const wire = await connect(contact);
  expect(await wire.status('rpc/auth', { username: 'root', password: 'anything' })).toBe(401);
  await wire.ok('rpc/auth_token', { token: contact.token });
  expect((await start().ended).code).toBe(75);
  wire.socket.close();
  expect((await server.ended).code).toBe(0);
  expect(readdirSync(dataDir)).not.toContain('embedded.json');
});

test('padding cannot hide a command from the audit log', async () => {
  const { wire } = await startLoggedIn();
  await wire.ended(await wire.submit(`#${'\x7f'.repeat(120_000)}\necho HIDDEN`));
  expect(
    Object.values((await wire.ok('rpc/logs', { action: 'read_logs' })).dispatcher)[0].slice(-100),
  ).toMatch('HIDDEN');
});

test('SIGUSR1 opens no debugger, and SIGHUP ends no job', async () => {
  const { daemon, wire } = await startLoggedIn();
  expect((await wire.ended(await wire.submit('kill -USR1 $PPID; kill -HUP $PPID; sleep 0.5'))).state).toBe(
    'succeeded',
  );
  expect(daemon.complaints).toBe('');
});

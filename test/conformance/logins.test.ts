import { createHash, X509Certificate } from 'node:crypto';
import { chownSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { canMakeNamespaces, createAccounts, holdNamespaces, passwordOf } from '../support/accounts.js';
import { startDaemon } from '../support/daemon.js';
import { registerKey, startKeyedDaemon, wireKeyOf } from '../support/fleet.js';
import { testKey } from '../support/profile.js';
import { createGate, scratchFolder } from '../support/scratch.js';
import { filesHolding } from '../support/secrets.js';
import {
  bearer,
  connect,
  curl,
  logInAs,
  logInByKey,
  sign,
  startLoggedIn,
  startWithAccounts,
} from './wire.js';

const noBlocking = { BLACKLIST_AUTH_FAIL_LIMIT: 0 };

test('a certificate login gives a token, with a challenge bound to the TLS key', async () => {
  const daemon = await startKeyedDaemon();
  const wire = await connect(daemon);
  const { test_string } = await wire.ok('rpc/auth_ssl', '');
  const { publicKey } = new X509Certificate(readFileSync(join(daemon.dataDir, 'tls-cert.pem')));
  expect(test_string).toMatch(/^[A-Za-z0-9]{16,128}$/);
  expect(test_string).toContain(
    createHash('sha256')
      .update(publicKey.export({ type: 'spki', format: 'der' }))
      .digest('hex'),
  );
  expect(await wire.ok('rpc/auth_ssl', { encrypted_string: sign(test_string) })).toEqual([
    expect.stringMatching(/^[\da-f]{48}$/),
    300,
  ]);
  expect(await wire.status('rpc/query')).toBe(200);
  expect(filesHolding(wire.messages.at(-2).args[0], daemon.dataDir)).toEqual([]);
});

test('a challenge works once, on its own connection, for a registered key', async () => {
  const daemon = await startKeyedDaemon({ settings: noBlocking });
  const [first, second] = [await connect(daemon), await connect(daemon)];
  const answer = { encrypted_string: sign((await first.ok('rpc/auth_ssl', '')).test_string) };
  expect(await second.status('rpc/auth_ssl', answer)).toBe(401);
  await second.ok('rpc/auth_ssl', '');
  expect(await second.status('rpc/auth_ssl', answer)).toBe(401);
  expect(await first.status('rpc/auth_ssl', answer)).toBe(200);
  expect(await first.status('rpc/auth_ssl', answer)).toBe(401);
  expect(await first.status('rpc/query')).toBe(401);
  expect((await second.keyLogin(testKey(1))).args.code).toBe(401);
});

test('a token works on another connection until it is cleared, which has no reply and stops events', async () => {
  const { daemon, wire } = await startLoggedIn();
  const other = await connect(daemon);
  expect(await other.ok('rpc/auth_token', { token: wire.token })).toEqual([wire.token, 300]);
  await other.ok('events/subscribe', 'dispatcher');
  const id = wire.send('rpc/auth_clear', 'junk argument');
  expect(await wire.status('rpc/query')).toBe(401);
  expect(wire.messages.filter((message) => message.id === id)).toEqual([]);
  await (await logInByKey(daemon)).run('true');
  expect(await other.status('rpc/auth_token', { token: wire.token })).toBe(401);
  expect(other.events('dispatcher')).toEqual([]);
});

test('a token lapses without requests, and its events stop', async () => {
  const daemon = await startKeyedDaemon({ flags: ['--token-seconds', '3'] });
  const quiet = await logInByKey(daemon);
  await quiet.ok('events/subscribe', 'dispatcher');
  const busy = await logInByKey(daemon);
  for (let turn = 0; turn < 16; turn++) await Promise.all([busy.ok('rpc/query'), sleep(200)]);
  await busy.run('true');
  expect((await quiet.ask('rpc/query')).args).toMatchObject({
    code: 401,
    detail: expect.stringContaining('lapsed'),
  });
  expect(quiet.events('dispatcher')).toEqual([]);
});

test('a connection closes when idle, or when no login comes', async () => {
  const [idle, impatient] = await Promise.all([
    startKeyedDaemon({ flags: ['--idle-seconds', '2'] }),
    startDaemon({ settings: { LOGIN_SECONDS: 2 } }),
  ]);
  const [quiet, stranger] = await Promise.all([logInByKey(idle), connect(impatient)]);
  const chatter = setInterval(() => stranger.send('rpc/identify', {}), 100);
  expect([(await quiet.closed).reason, (await stranger.closed).reason]).toEqual([
    'No message came for 2 s.',
    'No login came within 2 s.',
  ]);
  clearInterval(chatter);
});

test('five failures block an address, but only slow loopback', async () => {
  const daemon = await startKeyedDaemon();
  const [remote, local] = [await connect(daemon, { localAddress: '127.0.0.2' }), await connect(daemon)];
  for (const wire of [remote, local])
    for (let turn = 0; turn < 5; turn++)
      expect(await wire.status('rpc/auth_token', { token: 'guess' })).toBe(401);
  const { token } = await logInByKey(daemon);
  const again = await connect(daemon, { localAddress: '127.0.0.2' });
  expect((await again.ask('rpc/auth_token', { token })).args).toMatchObject({
    code: 429,
    detail: expect.stringContaining('60 more minutes'),
  });
  expect(await again.status('rpc/auth_ssl', '')).toBe(429);
  await logInByKey(daemon, { localAddress: '127.0.0.3' });
});

describe.skipIf(!canMakeNamespaces)('with real accounts, which need root', () => {
  const attempt = async (daemon, username, password = passwordOf(username)) =>
    (await connect(daemon)).status('rpc/auth', { username, password });
  const asLocal = (daemon, accounts, caller, username = caller) =>
    curl(daemon, '/rpc/auth', { body: { username, password: '' }, prefix: accounts.as(caller) });

  test('PAM lets in the right password of an account with access, and nothing else', async () => {
    const users = {
      admin1: 'sudo',
      admin2: 'wheel',
      admin3: 'admin',
      viewer: 'operator',
      outsider: '',
      expired: 'sudo',
      stale: 'sudo',
      blank: 'sudo',
      locked: 'sudo',
    };
    const { accounts, daemon } = await startWithAccounts({ settings: noBlocking }, users);
    accounts.run('chage -E 1 expired; chage -d 0 stale; passwd -d blank; passwd -l locked');
    for (const user of ['admin1', 'admin2', 'admin3', 'viewer'])
      expect([user, await attempt(daemon, user)]).toEqual([user, 200]);
    for (const user of [
      'outsider',
      'expired',
      'stale',
      'blank',
      'locked',
      'nobody-at-all',
      '-admin1',
      'ADMIN1',
    ]) {
      expect([user, await attempt(daemon, user)]).toEqual([user, 401]);
    }
    for (const password of ['x', '', `${passwordOf('admin1')}\0more`])
      expect(await attempt(daemon, 'admin1', password)).toBe(401);
    expect(await attempt(daemon, 'admin1\0x', passwordOf('admin1'))).toBe(401);
    expect(
      (await curl(daemon, '/rpc/query', { flags: ['-u', `viewer:${passwordOf('viewer')}`] })).args[
        'rpc/dispatcher'
      ],
    ).toBe('read');
    expect((await curl(daemon, '/rpc/query', { flags: ['-u', 'viewer:x'] })).status).toBe(401);
  });

  test('without a PAM service of our own, "login" is used', async () => {
    const { daemon } = await startWithAccounts({}, undefined, { pamService: '' });
    expect([await attempt(daemon, 'admin1'), await attempt(daemon, 'admin1', 'x')]).toEqual([200, 401]);
  });

  test.each([
    ['passes root without asking', 'auth sufficient pam_rootok.so\naccount required pam_permit.so\n'],
    ['refuses the account', 'auth required pam_unix.so nodelay\naccount required pam_deny.so\n'],
  ])('a PAM service that %s lets nobody in', async (_what, pamService) => {
    const { daemon } = await startWithAccounts({}, undefined, { pamService });
    expect(await attempt(daemon, 'admin1')).toBe(401);
  });

  test('a large request right behind a login waits for it', async () => {
    const { daemon } = await startWithAccounts();
    const wire = await connect(daemon);
    wire.send('rpc/auth', { username: 'admin1', password: passwordOf('admin1') });
    expect(await wire.status('rpc/query', { junk: 'x'.repeat(1_000_000) })).toBe(200);
  });

  test('guesses sent all at once are still counted one by one, and those past the queue are refused', async () => {
    const { daemon } = await startWithAccounts();
    const wires = await Promise.all(
      Array.from({ length: 30 }, () => connect(daemon, { localAddress: '127.0.0.2' })),
    );
    const replies = await Promise.all(
      wires.map((wire) => wire.ask('rpc/auth', { username: 'admin1', password: 'guess' })),
    );
    expect(replies.map(({ args }) => args.code).sort()).toEqual([
      ...Array(5).fill(401),
      ...Array(25).fill(429),
    ]);
    expect(await attempt(daemon, 'admin1')).toBe(200);
  });

  test('--no-password-auth refuses every auth request', async () => {
    const { accounts, daemon } = await startWithAccounts({ flags: ['--no-password-auth'] });
    expect([await attempt(daemon, 'admin1'), (await asLocal(daemon, accounts, 'admin1')).status]).toEqual([
      401, 401,
    ]);
  });

  test('the group lists are settings', async () => {
    const settings = { FULL_ACCESS_GROUPS: 'operator', READ_ACCESS_GROUPS: 'a b, outsider' };
    const { daemon } = await startWithAccounts({ settings });
    expect(await attempt(daemon, 'admin1')).toBe(401);
    expect((await (await logInAs(daemon, 'viewer')).ok('rpc/query'))['rpc/jobs']).toBe('read/write');
    expect((await (await logInAs(daemon, 'outsider')).ok('rpc/query'))['rpc/jobs']).toBe('read');
  });

  test('a login loses what its account loses, by key too', async () => {
    const { accounts, daemon } = await startWithAccounts(
      { settings: noBlocking },
      { admin1: 'sudo,operator' },
    );
    const wire = await logInAs(daemon, 'admin1');
    await wire.ok('rpc/settings', { action: 'register_ssl_cert', pub_key: wireKeyOf(testKey()) });
    expect((await wire.run('id -un')).log).toMatch(/root\n$/);
    const withToken = async (path, body) => (await curl(daemon, path, { body, flags: bearer(wire) })).status;
    accounts.run('gpasswd -d admin1 sudo');
    expect(await withToken('/rpc/dispatcher', { action: 'run', a: 'true' })).toBe(403);
    await logInByKey(daemon);
    accounts.run('chage -E 1 admin1');
    expect(await withToken('/rpc/query', {})).toBe(401);
    expect((await (await connect(daemon)).keyLogin()).args).toMatchObject({
      code: 401,
      detail: expect.stringContaining('expired'),
    });
    accounts.run('chage -E -1 admin1; gpasswd -d admin1 operator');
    expect((await (await connect(daemon)).keyLogin()).args.code).toBe(401);
  });

  test("an empty password works only for the socket's own account, and never for root", async () => {
    const { accounts, daemon } = await startWithAccounts({ settings: noBlocking });
    const tries = [
      ['admin1', 'admin1', 200],
      ['viewer', 'viewer', 200],
      ['viewer', 'admin1', 401],
      ['outsider', 'outsider', 401],
      ['root', 'root', 401],
      ['root', 'admin1', 401],
      ['admin1', 'root', 401],
    ];
    for (const [caller, user, status] of tries)
      expect([caller, user, (await asLocal(daemon, accounts, caller, user)).status]).toEqual([
        caller,
        user,
        status,
      ]);
  });

  test('an empty password works over IPv6 and mapped IPv4, but from no other address of the machine', async () => {
    const accounts = await createAccounts();
    const network = await holdNamespaces(['--net'], 'ip link set lo up; ip address add 192.0.2.1/32 dev lo');
    const daemon = await startDaemon({ prefix: [...network.prefix, ...accounts.prefix], host: '::' });
    const prefix = [...network.prefix, ...accounts.as('admin1')];
    const from = async (host) =>
      (await curl({ host, port: daemon.port }, '/rpc/query', { prefix, flags: ['-u', 'admin1:'] })).status;
    expect([await from('[::1]'), await from('127.0.0.1'), await from('192.0.2.1')]).toEqual([200, 200, 401]);
  });

  test('an empty password grants nothing that the caller lacks', async () => {
    const { accounts, daemon } = await startWithAccounts({ env: { SERVER_SECRET: 'hidden' } });
    const [wire, admin, gate] = [await connect(daemon), await logInAs(daemon, 'admin1'), createGate()];
    await wire.ok('rpc/auth_token', { token: (await asLocal(daemon, accounts, 'admin1')).args[0] });

    await Promise.all([wire.jobs('watch'), wire.ok('events/subscribe', 'dispatcher')]);
    const job = await wire.submit('id -un; id -Gn; echo $HOME $PWD $A $SERVER_SECRET > /dev/stderr; exit 7', {
      env: { A: 'given' },
    });
    const home = accounts.homeOf('admin1');
    expect(await wire.result(job)).toMatchObject({
      exitCode: 7,
      output: `admin1\nadmin1 sudo\n${home} ${home} given\n`,
    });
    expect((await wire.ended(await wire.submit('ls', { cwd: daemon.dataDir }))).reason).toMatch(
      'permission denied',
    );
    expect((await wire.run('no-such-program')).reason).toMatch('No such program');

    const [others, own] = [
      await admin.submit(gate.wait, { id: 'theirs' }),
      await wire.submit('echo up; sleep 600', { follow: true }),
    ];
    await expect.poll(() => wire.outputOf(own).toString()).toBe('up\n');
    expect(await wire.status('rpc/jobs', { action: 'cancel', number: others.number })).toBe(403);
    expect(await wire.status('rpc/dispatcher', { action: 'kill', job_id: [own.id, others.id] })).toBe(403);
    expect(await wire.status('rpc/jobs', { action: 'follow', number: others.number, offset: 0 })).toBe(403);
    for (const action of ['get', 'withdraw'])
      expect(await wire.status('rpc/jobs', { action, id: others.id })).toBe(403);
    expect(await wire.status('rpc/logs', { action: 'read_logs' })).toBe(403);
    expect(
      await wire.status('rpc/jobs', { action: 'submit', id: 'up', steps: [{ argv: ['id'] }], sudo: true }),
    ).toBe(403);
    registerKey(daemon, 'admin1');
    registerKey(daemon, 'viewer', testKey(1));
    expect(Object.keys(await wire.ok('rpc/settings', { action: 'list_ssl_certs' }))).toEqual(['admin1']);
    expect(await wire.status('rpc/state')).toBe(200);
    const reader = await logInAs(daemon, 'viewer');
    await expect.poll(async () => (await reader.jobs('list')).jobs.length).toBe(5);
    expect((await reader.result(job)).output).toMatch('admin1');
    await Promise.all([wire.jobs('list'), wire.ok('rpc/dispatcher', { action: 'list' })]);
    expect(JSON.stringify(wire.messages)).not.toContain('theirs');
    await wire.jobs('cancel', { number: own.number });
    expect((await wire.ended(own)).state).toBe('cancelled');
    for (const action of ['register_ssl_cert', 'revoke_ssl_cert']) {
      expect(await wire.status('rpc/settings', { action, pub_key: wireKeyOf(testKey()) })).toBe(403);
    }
  });

  test('as an ordinary account, from its one file, the server runs jobs for that account only as itself', async () => {
    const accounts = await createAccounts({ owner: '', admin1: 'sudo' });
    const dataDir = join(scratchFolder(), 'data');
    chownSync(dirname(dataDir), Number(accounts.run('id -u owner')), 0);
    const daemon = await startDaemon({
      prefix: accounts.as('owner'),
      program: accounts.loneServer(),
      dataDir,
      env: { NODE_PATH: '' },
    });
    const wire = await connect(daemon);
    await wire.ok('rpc/auth_token', { token: (await asLocal(daemon, accounts, 'owner')).args[0] });
    expect((await wire.run('id -un')).log).toMatch(/owner\n$/);
    await wire.ok('rpc/auth_token', { token: (await asLocal(daemon, accounts, 'admin1')).args[0] });
    expect(await wire.status('rpc/dispatcher', { action: 'run', a: 'true' })).toBe(403);
    expect((await wire.ask('rpc/auth', { username: 'owner', password: 'x' })).args).toMatchObject({
      code: 503,
      detail: expect.stringContaining('koffi'),
    });
  });
});

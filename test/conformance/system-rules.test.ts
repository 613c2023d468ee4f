/** Nobody gets in whom the system itself would refuse, and nobody is locked out whom it would let in. */
import { spawn } from 'node:child_process';
import { chownSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { canMakeNamespaces, createAccounts, holdNamespaces, passwordOf } from '../support/accounts.js';
import { startDaemon } from '../support/daemon.js';
import { registerKey, wireKeyOf } from '../support/fleet.js';
import { testKey } from '../support/profile.js';
import { scratchFolder } from '../support/scratch.js';
import { filesHolding } from '../support/secrets.js';
import { fileOf, startBehind, startRelay, succeed } from '../bridge/relay.js';
import { connect, curl, logInByKey, startLoggedIn, startWithAccounts } from './wire.js';

const settings = { BLACKLIST_AUTH_FAIL_LIMIT: 0 };
const UNIX_AUTH = 'auth required pam_unix.so nodelay\n';

const tryPassword = async (daemon, username, password = passwordOf(username)) =>
  (await connect(daemon)).ask('rpc/auth', { username, password });
const statusOf = ({ name, args }) => (name === 'response' ? 200 : args.code);
const tryKey = async (daemon, key = testKey()) => (await connect(daemon)).keyLogin(key);
const tryEmpty = (daemon, prefix, username) =>
  curl(daemon, '/rpc/auth', { body: { username, password: '' }, prefix });
const failures = ({ dataDir }) => readFileSync(join(dataDir, 'logs/hostinfo-others.log'), 'utf8');

function folderOf(accounts, owner) {
  const dataDir = join(scratchFolder(), 'data');
  chownSync(dirname(dataDir), Number(accounts.run(`id -u ${owner}`)), 0);
  return dataDir;
}

describe.skipIf(!canMakeNamespaces)('with real accounts, which need root', () => {
  test("an account's private group gives nothing, to it or to those who share it", async () => {
    const { accounts, daemon } = await startWithAccounts({ settings }, { friend: '', reader: '' });
    accounts.run(`
      for name in admin operator; do groupdel $name 2>/dev/null || true; done
      useradd admin; useradd --system operator
      usermod -aG admin friend; usermod -aG operator reader
      for name in admin operator; do echo "$name:pw:$name-é" | chpasswd -c SHA512; done`);
    const statuses = async (...users) =>
      (await Promise.all(users.map((user) => tryPassword(daemon, user)))).map(statusOf);
    // As on FreeBSD, a system account may be named after a real group.
    expect(await statuses('admin', 'friend', 'operator', 'reader')).toEqual([401, 401, 401, 200]);
    registerKey(daemon, 'admin');
    expect(statusOf(await tryKey(daemon))).toBe(401);
    // As enrolling again does, for an account that may use sudo by a rule of its own.
    expect((await daemon.command('access', 'admin')).stdout).toBe('none\n');
    await succeed(daemon, 'import-key', 'root', fileOf(testKey().publicKey));
    await logInByKey(daemon);
    accounts.run('usermod -aG sudo admin');
    expect(await statuses('admin')).toEqual([200]);
  });

  test('a group without a name, or with a space in its name, keeps no administrator out', async () => {
    const { accounts, daemon } = await startWithAccounts(
      { settings: { ...settings, FULL_ACCESS_GROUPS: 'sudo, domain admins' } },
      { nameless: 'sudo', spaced: '', lookalike: '' },
    );
    accounts.run(`
      sed -i '/^nameless:/d' /etc/group
      printf '%s\n' 'domain admins:x:7001:spaced' 'not sudo:x:7002:lookalike' >> /etc/group
      # Debian 12's fails for a nameless group only with -Gn. Others always do.
      printf '#!/bin/sh\\nbusybox id "$@"; exit 1\\n' > /etc/id; chmod +x /etc/id; mount --bind /etc/id /usr/bin/id`);
    for (const [user, status] of Object.entries({ nameless: 200, spaced: 200, lookalike: 401 }))
      expect([user, statusOf(await tryPassword(daemon, user))]).toEqual([user, status]);
  });

  test('faillock counts nothing against an account without access, and its refusal reads like any other', async () => {
    const folder = scratchFolder();
    const tally = `dir=${folder}`;
    const pamService = [
      `auth required pam_faillock.so preauth silent nodelay ${tally}`,
      'auth sufficient pam_unix.so nodelay',
      `auth [default=die] pam_faillock.so authfail nodelay ${tally}`,
      'account required pam_unix.so\n',
    ].join('\n');
    const { accounts, daemon } = await startWithAccounts({ settings }, undefined, { pamService });
    const counted = (user) =>
      accounts.run(`faillock --dir ${folder} --user ${user}`).match(/ V$/gm)?.length ?? 0;
    const refusals = [
      await tryPassword(daemon, 'outsider'),
      await tryPassword(daemon, 'admin1', 'wrong'),
      await tryPassword(daemon, 'no-such-account'),
    ];
    expect([counted('outsider'), counted('admin1')]).toEqual([0, 1]);
    expect(refusals.map(({ args }) => args)).toEqual(Array(3).fill({ ...refusals[0].args, code: 401 }));
  });

  test('a password is in no argument list or environment, and a right one for a refused account waits like a wrong one', async () => {
    const seen = join(scratchFolder(), 'seen');
    writeFileSync(`${seen}.sh`, `cat /proc/$PPID/cmdline /proc/$PPID/environ > ${seen}`);
    const pamService = `${UNIX_AUTH}auth optional pam_faildelay.so delay=1200000\nauth optional pam_exec.so /bin/sh ${seen}.sh\naccount required pam_deny.so\n`;
    const { daemon } = await startWithAccounts({ settings }, undefined, { pamService });
    const startedAt = performance.now();
    expect(statusOf(await tryPassword(daemon, 'admin1'))).toBe(401);
    // PAM varies its delay by up to half.
    expect(performance.now() - startedAt).toBeGreaterThan(600);
    expect(readFileSync(seen, 'utf8')).toMatch('internal-check-password');
    expect(filesHolding(passwordOf('admin1'), dirname(seen), daemon.dataDir)).toEqual([]);
  });

  test('a second question of PAM gets no answer, and the refusal says so', async () => {
    // pam_ftp asks a question of its own, and takes any answer.
    const pamService = `${UNIX_AUTH}auth required pam_ftp.so users=admin1\naccount required pam_permit.so\n`;
    const { daemon } = await startWithAccounts({ settings }, undefined, { pamService });
    expect((await tryPassword(daemon, 'admin1')).args).toMatchObject({
      code: 401,
      detail: expect.stringMatching(/asks for more than a password.*key/),
    });
    registerKey(daemon, 'admin1');
    await logInByKey(daemon);
  });

  test("PAM's account rules hold for keys and empty passwords, and end a login that they turn against", async () => {
    const disabled = join(scratchFolder(), 'disabled');
    writeFileSync(disabled, '');
    // Like sssd, this knows of something that no shadow file shows.
    const pamService = `${UNIX_AUTH}account required pam_listfile.so item=user sense=deny onerr=fail file=${disabled}\n`;
    const { accounts, daemon } = await startWithAccounts({ settings }, undefined, { pamService });
    registerKey(daemon, 'admin1');
    const earlier = await logInByKey(daemon);
    writeFileSync(disabled, 'admin1\n');
    expect((await tryKey(daemon)).args).toMatchObject({ code: 401, detail: expect.stringContaining('PAM') });
    expect((await tryEmpty(daemon, accounts.as('admin1'), 'admin1')).status).toBe(401);
    // Otherwise it is asked again only after some minutes.
    accounts.run('touch /etc/passwd');
    await expect.poll(() => earlier.status('rpc/query')).toBe(401);
    writeFileSync(disabled, '');
    await logInByKey(daemon);
  });

  test('while the machine takes no logins, a key is told to try again and no failure is counted', async () => {
    const { accounts, daemon } = await startWithAccounts({}, undefined, { pamService: '' });
    registerKey(daemon, 'admin1');
    const earlier = await logInByKey(daemon);
    accounts.run('echo going down > /etc/nologin');
    expect(statusOf(await tryKey(daemon))).toBe(503);
    expect(await earlier.status('rpc/query')).toBe(200);
    expect(() => failures(daemon)).toThrow('ENOENT');
    accounts.run('rm /etc/nologin');
    await logInByKey(daemon);
  });

  test("a server that is not root sees its own account expire, and still lets in other accounts' keys", async () => {
    const accounts = await createAccounts({ owner: '', admin1: 'sudo' }, { pamService: '' });
    const [prefix, dataDir] = [accounts.as('owner'), folderOf(accounts, 'owner')];
    const program = accounts.loneServer(true);
    const daemon = await startDaemon({ prefix, program, dataDir, env: { NODE_PATH: '' } });
    registerKey(daemon, 'owner');
    registerKey(daemon, 'admin1', testKey(1));
    accounts.run(`chown -R owner ${dataDir}`);
    expect([await tryKey(daemon), await tryKey(daemon, testKey(1))].map(statusOf)).toEqual([200, 200]);
    accounts.run('chage -E 1 owner');
    expect(statusOf(await tryKey(daemon))).toBe(401);
    // As in many containers.
    accounts.run("sed -i '/^owner:/d' /etc/shadow");
    expect(statusOf(await tryKey(daemon))).toBe(200);
  });

  test("an account that is named by its uid is not spared PAM's rules", async () => {
    const pamService = `${UNIX_AUTH}account required pam_deny.so\n`;
    const { accounts, daemon } = await startWithAccounts({}, {}, { pamService });
    accounts.run("echo '54321:*:54321:27::/:/bin/sh' >> /etc/passwd");
    registerKey(daemon, '54321');
    expect((await tryKey(daemon)).args).toMatchObject({ code: 401, detail: expect.stringContaining('PAM') });
  });

  test('a server whose uid has no name lets its key in', async () => {
    const accounts = await createAccounts({}, { pamService: '' });
    const dataDir = join(scratchFolder(), 'data');
    chownSync(dirname(dataDir), 54321, 0);
    const prefix = [...accounts.prefix, 'setpriv', '--reuid', '54321'];
    const daemon = await startDaemon({
      prefix,
      program: accounts.loneServer(true),
      dataDir,
      env: { NODE_PATH: '' },
    });
    registerKey(daemon, '54321');
    accounts.run(`chown -R 54321 ${dataDir}`);
    await logInByKey(daemon);
  });

  test("root's password is accepted with a warning at the start, or refused by a setting", async () => {
    const accounts = await createAccounts();
    accounts.run(`useradd -o -u 0 toor; for name in root toor; do echo "$name:pw:$name-é" | chpasswd; done`);
    const { prefix } = accounts;
    const [open, closed, keysOnly] = await Promise.all([
      startDaemon({ prefix }),
      startDaemon({ prefix, settings: { ROOT_PASSWORD_AUTH: false } }),
      startDaemon({ prefix, flags: ['--no-password-auth'] }),
    ]);
    expect(statusOf(await tryPassword(open, 'root'))).toBe(200);
    expect([open, closed, keysOnly].map(({ printed }) => /root's password/.test(printed.stderr))).toEqual([
      true,
      false,
      false,
    ]);
    for (const [user, status] of Object.entries({ root: 401, toor: 401, admin1: 200 }))
      expect([user, statusOf(await tryPassword(closed, user))]).toEqual([user, status]);
    registerKey(closed, 'root');
    await logInByKey(closed);
  });

  test('an empty password is refused to an account without a shell, and from a sandbox', async () => {
    const users = { admin1: 'sudo', service: 'sudo', limited: 'sudo' };
    const { accounts, daemon } = await startWithAccounts({ settings }, users);
    accounts.run('usermod -s /usr/sbin/nologin service; usermod -s /bin/rbash limited');
    const become = accounts.as('admin1').slice(accounts.prefix.length);
    const jail = scratchFolder();
    accounts.run(`mount --rbind / ${jail}; mount --make-rslave ${jail}`);
    onTestFinished(() => void accounts.run(`umount --lazy ${jail}`));
    const callers = [
      ['service', accounts.as('service'), /shell/],
      ['limited', accounts.as('limited'), /shell/],
      ['admin1', [...accounts.as('admin1'), '--no-new-privs'], /sandbox/],
      ['admin1', [...accounts.as('admin1'), '--bounding-set', '-all'], /sandbox/],
      ['admin1', [...accounts.prefix, 'unshare', '--mount', ...become], /sandbox/],
      ['admin1', [...accounts.prefix, 'unshare', '--pid', '--fork', ...become], /sandbox/],
      ['admin1', [...accounts.prefix, 'chroot', jail, ...become], /sandbox/],
    ];
    for (const [user, prefix, cause] of callers) {
      const { status, args } = await tryEmpty(daemon, prefix, user);
      expect([prefix, status, args.detail]).toEqual([prefix, 401, expect.stringMatching(cause)]);
    }
    expect((await tryEmpty(daemon, accounts.as('admin1'), 'admin1')).status).toBe(200);
  });

  test('an empty password is refused through ssh -L', async () => {
    const accounts = await createAccounts();
    const network = await holdNamespaces(['--net'], 'ip link set lo up');
    const prefix = [...network.prefix, ...accounts.prefix];
    const daemon = await startDaemon({ prefix });
    const keys = scratchFolder();
    accounts.run(`
      mount -t tmpfs -o mode=755 none /run; mkdir /run/sshd
      ssh-keygen -q -t ed25519 -N '' -f ${keys}/key
      echo "restrict,port-forwarding,command=\\"false\\" $(cat ${keys}/key.pub)" > /etc/ssh/tunnel-keys`);
    const sshd = `/usr/sbin/sshd -i -f /dev/null -h ${keys}/key -o AuthorizedKeysFile=/etc/ssh/tunnel-keys`;
    const options = [`ProxyCommand=${sshd}`, 'StrictHostKeyChecking=no', 'UserKnownHostsFile=/dev/null'];
    const tunnel = spawn(prefix[0], [
      ...[...prefix.slice(1), 'ssh', '-F', '/dev/null', '-i', `${keys}/key`],
      ...options.flatMap((option) => ['-o', option]),
      ...['-N', '-L', `127.0.0.1:7000:127.0.0.1:${daemon.port}`, 'admin1@here'],
    ]);
    onTestFinished(() => void tunnel.kill());
    await expect.poll(() => network.run("ss -Hltn 'sport = 7000'")).not.toBe('');
    expect(await tryEmpty({ port: 7000 }, prefix, 'admin1')).toMatchObject({
      status: 401,
      args: { detail: expect.stringContaining('forward') },
    });
  });

  test('the empty password works for an ordinary account on its embedded server', async () => {
    const accounts = await createAccounts({ owner: '' });
    const network = await holdNamespaces(['--net'], 'ip link set lo up');
    const [prefix, dataDir] = [[...network.prefix, ...accounts.as('owner')], folderOf(accounts, 'owner')];
    const words = [...prefix, process.execPath, accounts.loneServer(), 'embedded', '--data-dir', dataDir];
    const server = spawn(words[0], words.slice(1));
    onTestFinished(() => void server.kill());
    const contact = () => JSON.parse(readFileSync(join(dataDir, 'embedded.json'), 'utf8'));
    await expect.poll(contact).toBeDefined();
    expect((await tryEmpty(contact(), prefix, 'owner')).status).toBe(200);
    expect((await tryEmpty(contact(), [...prefix, '--no-new-privs'], 'owner')).status).toBe(401);
  });
});

test('without MD5, only checksums and bridges are lost', async () => {
  // OpenSSL cannot be told to lack one digest, so this throws as Node does under FIPS.
  const preload = join(scratchFolder(), 'no-md5.cjs');
  writeFileSync(
    preload,
    `const crypto = require('node:crypto'), { createHash } = crypto;
     crypto.createHash = (name) => { if (name === 'md5') throw new Error('unsupported'); return createHash(name); };`,
  );
  const env = { NODE_OPTIONS: `--require ${preload}` };
  const { wire } = await startLoggedIn({ env });
  await wire.ok('rpc/settings', { action: 'register_ssl_cert', pub_key: wireKeyOf(testKey(1)) });
  expect((await wire.run('true')).state).toBe('finished');
  expect((await wire.ask('rpc/list_ssl_checksums')).args.detail).toMatch('MD5');
  await startBehind(await startRelay(), { env, news: 'Bridge relay: .*MD5' });
});

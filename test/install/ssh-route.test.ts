import { createHash } from 'node:crypto';
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { projectRoot } from '../../build/bundles.js';
import { expectDailyWork } from '../support/daily-work.js';
import { startAgent } from './support/agent.js';
import { succeed } from './support/program.js';
import { canMakeHosts, HOST_ADDRESS, startSshHost } from './support/ssh-host.js';

const KEYS = '/home/test-admin/.ssh/authorized_keys';
const SUDO = { input: 'admin secret' };

const runOn = (host, name, line) => succeed(host.sysadm(['run', '--on', name, '--', 'sh', '-c', line]));
const statusOf = async (host, name, options?) =>
  JSON.parse((await host.sysadm(['machine', 'list', name, '--check', '--json'], options)).stdout)[0].status;
const prependToConfig = (host, text) =>
  writeFileSync(host.sshConfig, text + readFileSync(host.sshConfig, 'utf8'));

describe.skipIf(!canMakeHosts)('the route through SSH (needs root, for namespaces)', () => {
  test('where only port 22 is open and forwarding is off, the port is closed again and SSH carries the jobs', async () => {
    const host = await startSshHost({ systemd: true, sshd: 'AllowTcpForwarding no' });
    host.sh('echo "echo Welcome; printf no-line-end" > /home/test-admin/.bashrc');
    // There is no registry here to fetch it from.
    host.sh(
      `mkdir /home/node_modules; cd ${projectRoot}/node_modules; cp -r koffi @koromix /home/node_modules`,
    );
    host.closePort(12150);
    expect(await succeed(host.enroll(['web', 'box']))).toContain('Enrolled web through SSH to box');
    expect(host.listeners()).toBe('127.0.0.1:12150');
    expect(await succeed(host.sysadm(['machine', 'list']))).toMatch(/web +ssh:box/);

    const lines = await runOn(host, 'web', 'seq 400000 | tee /home/test-admin/sent');
    expect(host.sh('sha256sum < /home/test-admin/sent')).toContain(
      createHash('sha256').update(lines).digest('hex'),
    );

    await expectDailyWork(host.sysadm, 'web', '/root', SUDO.input);

    const line = 'echo once >> ledger; echo begun; until [ -e go ]; do sleep 0.05; done; echo ended';
    const job = host.start(['run', '--on', 'web', '--cwd', '~', '--', 'sh', '-c', line]);
    await expect.poll(() => job.output.stdout).toBe('begun\n');
    host.sh('pkill -f "^sshd: test-admin"; touch /home/test-admin/go');
    expect(await succeed(job)).toBe('begun\nended\n');
    expect(host.sh('cat /home/test-admin/ledger')).toBe('once');
    await expect.poll(host.sshPids).toEqual([]);

    const killed = host.start(['run', '--on', 'web', '--', 'sh', '-c', 'echo begun; sleep 600']);
    await expect.poll(() => killed.output.stdout).toBe('begun\n');
    expect(host.sshPids()).toHaveLength(1);
    killed.child.kill('SIGKILL');
    await expect.poll(host.sshPids).toEqual([]);
    await expect.poll(() => host.sh('pgrep -f "sysadm-rela[y]" || true')).toBe('');
  });

  test('behind a jump host that shares connections, none is left behind; the route can be changed, and exported', async () => {
    const host = await startSshHost();
    await succeed(host.enroll(['web', 'behind-jump', '--via', 'ssh']));
    await succeed(host.enroll(['second-user', 'box']));
    // The first release refuses such a record, where it would open the port.
    expect(JSON.parse(host.sh('cat /home/test-admin/.local/lib/*/install.json')).version).toBe(2);
    expect(host.listeners()).toBe('127.0.0.1:12150');
    await succeed(host.sysadm(['machine', 'remove', 'second-user']));

    const plainConfig = readFileSync(host.sshConfig);
    prependToConfig(host, `ControlMaster auto\nControlPersist 600\nControlPath ${host.folder}/%n\n`);
    // As on macOS. ssh puts the path of its configuration into the jump's command line unquoted.
    const env = { ...host.env, SYSADM_HOME: join(host.folder, 'Application Support') };
    symlinkSync(host.env.SYSADM_HOME, env.SYSADM_HOME);
    expect(await statusOf(host, 'web', { env })).toMatchObject({ state: 'online' });
    await expect.poll(host.sshPids).toEqual([]);
    writeFileSync(host.sshConfig, plainConfig);

    const exported = join(host.folder, 'list.json');
    writeFileSync(exported, (await succeed(host.sysadm(['machine', 'export']))).replace('"web"', '"copy"'));
    expect(await succeed(host.enroll(['web', '--via', 'direct']))).toContain(`at ${HOST_ADDRESS}:12150`);
    expect(host.listeners()).toMatch(/^(\*|0\.0\.0\.0):12150$/);

    host.closePort(12150);
    expect((await host.enroll(['web'])).stderr).toMatch(/now reached through SSH. Its port stays open/);
    await succeed(host.sysadm(['machine', 'remove', 'web']));
    await succeed(host.sysadm(['machine', 'import', exported]));
    expect(await host.machines()).toMatchObject([{ name: 'copy', via: 'ssh', sshTarget: 'behind-jump' }]);
  });

  test('a destination that comes to mean another server is sent nothing', async () => {
    const host = await startSshHost();
    await succeed(host.enroll(['web', 'box', '--via', 'ssh']));
    await succeed(host.sysadm(['machine', 'edit', 'web', '--ssh-target', 'test-plain@box']));
    expect((await host.sysadm(['doctor', 'web'])).stdout).toMatch(
      /WRONG Server .*no server is installed there/,
    );
    await succeed(host.enroll(['other', 'test-plain@box', '--via', 'ssh']));
    expect(await host.sysadm(['run', '--on', 'web', '--', 'touch', '/home/test-plain/ran'])).toMatchObject({
      code: 255,
      stderr: expect.stringContaining('has changed, so nothing was sent'),
    });
    expect(host.files()).not.toContain('/ran');
  });

  test.for(['ssh', 'direct'])('a server that is not running is started over SSH, once (%s)', async (via) => {
    const host = await startSshHost();
    await succeed(host.enroll(['web', 'box', '--via', via]));
    host.stopServers();
    const outputs = await Promise.all(
      [1, 2, 3].map((n) => runOn(host, 'web', `echo ${n} "[$SSH_CONNECTION]"`)),
    );
    expect(outputs).toEqual(['1 []\n', '2 []\n', '3 []\n']);
    expect(host.serverPids()).toHaveLength(1);
    await expect.poll(host.sshPids).toEqual([]);
  });

  test("root's server is started only where sudo asks nothing, and never if it is disabled", async () => {
    const host = await startSshHost({ systemd: true });
    await succeed(host.enroll(['web', 'box', '--via', 'ssh', '--system', '--sudo-password-stdin'], SUDO));
    host.stopServers();
    const diagnose = async () => (await host.sysadm(['doctor', 'web'])).stdout;
    expect(await diagnose()).toMatch(
      /ok +SSH.*\n +WRONG Server .*Only root can start it.*sudo systemctl start/,
    );
    host.sh('echo "%sudo ALL=(ALL) NOPASSWD: ALL" > /etc/sudoers');
    expect(await runOn(host, 'web', 'id -un')).toBe('root\n');
    host.stopServers();
    host.sh('rm /run/stand-in/enabled');
    expect(await diagnose()).toMatch(/WRONG Server .*is disabled/);
    expect(host.serverPids()).toEqual([]);
  });

  test('where SSH needs a person, the background stops and says so, a terminal asks, and a key of our own ends that', async () => {
    const host = await startSshHost();
    const others = 'ssh-ed25519 AAAA caf\\351 has no line end';
    host.sh(
      `runuser -u test-admin -- sh -c 'mkdir -m 700 ~/.ssh; printf "${others}" > ${KEYS}'; : > /etc/ssh/test-keys`,
    );
    const password = [/password: /, 'admin secret'];
    const enrol = ['machine', 'enroll', 'web', 'box', '--via', 'ssh', '--ssh-config', host.sshConfig];
    expect(await host.onTerminal(enrol, [password, [/key of its own.*\[y\/N\]/s, 'n'], password])).toContain(
      'SSH needs you for each login',
    );

    const askpass = join(host.folder, 'askpass');
    writeFileSync(askpass, `#!/bin/sh\necho 'admin secret'\n`, { mode: 0o755 });
    const env = { ...host.env, SSH_ASKPASS: askpass, SSH_ASKPASS_REQUIRE: 'force', DISPLAY: ':0' };
    expect(await statusOf(host, 'web', { env })).toMatchObject({ state: 'needs-ssh' });
    expect((await host.sysadm(['run', '--on', 'web', '--', 'true'])).stderr).toMatch(
      /cannot log in by itself.*--own-key/s,
    );
    const refusalsOf = async () => (await host.sysadm(['call', 'rpc/identify', '--on', 'web'])).stderr;
    expect([await refusalsOf(), await refusalsOf()]).toEqual([
      expect.stringContaining('cannot log in by itself'),
      expect.stringContaining('not tried again for now'),
    ]);
    expect(await host.onTerminal(['run', '--on', 'web', '--', 'id', '-un'], [password])).toContain(
      'test-admin\r\n',
    );

    await host.onTerminal([...enrol, '--own-key'], [password]);
    expect(await runOn(host, 'web', 'id -un')).toBe('test-admin\n');
    const withOwnKey = (...words) =>
      host.onNetwork([
        'ssh',
        '-F',
        host.sshConfig,
        '-oBatchMode=yes',
        '-i',
        join(host.env.SYSADM_HOME, 'ssh/account-key'),
        ...words,
      ]).ended;
    expect((await withOwnKey('box', 'touch ran; id')).stdout).toMatch(/^\n@sysadm-relay .*connected.*\n$/);
    expect((await withOwnKey('-W', `${HOST_ADDRESS}:22`, 'box')).stderr).toContain(
      'administratively prohibited',
    );
    expect(host.files()).not.toContain('/ran');

    await host.onTerminal(['machine', 'uninstall', 'web'], [password]);
    host.sh(`printf "${others}\\n" | cmp - ${KEYS}`);
  });

  test("the key follows a change to root's server, and root does not write through the account's link", async () => {
    const host = await startSshHost();
    await succeed(host.enroll(['web', 'box', '--via', 'ssh', '--own-key']));
    await succeed(host.enroll(['web', '--system', '--sudo-password-stdin'], SUDO));
    expect(host.sh(`cut -d' ' -f1,2 ${KEYS}; stat -c '%U %a' ${KEYS}`)).toBe(
      'restrict,command="sh /usr/local/lib/sysadm-server/connect"\ntest-admin 600',
    );
    expect(host.listeners()).toBe('127.0.0.1:12150');
    expect(await runOn(host, 'web', 'id -un')).toBe('root\n');

    await succeed(host.enroll(['beside', 'box', '--via', 'ssh', '--own-key']));
    expect(await runOn(host, 'beside', 'id -un')).toBe('test-admin\n');

    host.sh(`echo kept > /etc/precious; chmod 664 /etc/precious; ln -sf /etc/precious ${KEYS}`);
    expect((await host.enroll(['web', '--sudo-password-stdin'], SUDO)).stderr).toContain(
      'could not be added',
    );
    expect(host.sh('cat /etc/precious')).toBe('kept');
  });

  test.for([
    ['security key', 'agent', '*'],
    ['smart card', 'agent', 'box'],
    ['locked key', 'keyring/ssh', '*'],
  ])('a %s is not woken in the background, for a jump host either', async ([kind, name, hosts]) => {
    const host = await startSshHost();
    await succeed(host.enroll(['web', 'behind-jump', '--via', 'ssh']));
    const socket = join(host.folder, name);
    mkdirSync(join(host.folder, 'keyring'));
    const agent = await startAgent(socket, kind);
    host.sh(`echo '${agent.publicKey}' >> /etc/ssh/test-keys`);
    prependToConfig(host, `Host ${hosts}\nIdentityAgent ${socket}\n`);
    expect(await statusOf(host, 'web')).toMatchObject({ state: 'online' });
    expect(agent.touches).toBe(0);
    await succeed(host.onNetwork(['ssh', '-F', host.sshConfig, 'behind-jump', 'true']));
    expect(agent.touches).toBeGreaterThan(0);
  });
});

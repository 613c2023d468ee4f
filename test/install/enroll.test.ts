import { appendFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { anotherRelease } from './support/packages.js';
import { succeed } from './support/program.js';
import { canMakeHosts, HOST_ADDRESS, startSshHost } from './support/ssh-host.js';

const DATA = '/home/test-admin/.local/state/sysadm-server';
const PROGRAM = '/home/test-admin/.local/lib/sysadm-server/sysadm-server.cjs';

const runOn = (host, name, ...argv) => succeed(host.sysadm(['run', '--on', name, '--', ...argv]));

describe.skipIf(!canMakeHosts)('enrolling over SSH (needs root, for namespaces)', () => {
  test('without systemd: installs, runs a job, restarts after a reboot, and uninstalls', async () => {
    const host = await startSshHost();
    const enrolled = await host.enroll(['web', 'box', '--tag', 'front']);
    expect(enrolled).toMatchObject({
      code: 0,
      stdout: expect.stringContaining(`Enrolled web at ${HOST_ADDRESS}:12150`),
    });
    expect(enrolled.stderr).toMatch(
      /Connecting.*Checking.*Copying.*Registering.*Starting.*Logging in.*does not start at boot/s,
    );
    expect(await runOn(host, 'tag:front', 'sh', '-c', 'id -un; echo "[$SSH_CONNECTION]"')).toBe(
      'test-admin\n[]\n',
    );
    const [{ fingerprint }] = await host.machines();
    expect(host.sh(`runuser -u test-admin -- node ${PROGRAM} fingerprint --data-dir ${DATA}`)).toContain(
      fingerprint,
    );
    expect(host.sh('ss -Hltn').match(/:\d+/g).sort()).toEqual([':12150', ':22']);

    const byPassword = [
      'machine',
      'add',
      'again',
      HOST_ADDRESS,
      '--trust-new',
      '--user',
      'test-admin',
      '--password-stdin',
    ];
    expect(await host.sysadm(byPassword, { input: 'admin secret' })).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/password/i),
    });

    const pids = host.serverPids();
    expect(await succeed(host.sysadm(['machine', 'enroll', 'web']))).toContain('web is up to date');
    expect(host.serverPids()).toEqual(pids);

    host.sh(`kill -9 ${pids.join(' ')}`);
    await succeed(host.sysadm(['machine', 'enroll', 'web']));
    expect(await runOn(host, 'web', 'echo', 'back')).toBe('back\n');

    expect(await host.sysadm(['machine', 'uninstall', 'web'])).toMatchObject({
      code: 0,
      stderr: expect.stringContaining(`remain in ${DATA}`),
    });
    expect([host.serverPids(), await host.machines()]).toEqual([[], []]);
    expect(host.files()).not.toContain('lib/sysadm-server');
    expect(await succeed(host.enroll(['web', 'box']))).toContain(fingerprint);
    await succeed(host.sysadm(['machine', 'uninstall', 'web', '--purge']));
    expect(host.files()).not.toContain('sysadm');
  });

  test('upgrades in place under a running job, and goes back if the new server does not start', async () => {
    const host = await startSshHost();
    await succeed(host.enroll(['web', 'box', '--port', '9000']));
    await runOn(host, 'web', 'echo', 'before the upgrade');
    const before = await host.machines();
    const { dist, server } = anotherRelease();
    appendFileSync(server, '\n// the next release\n');

    const line = 'echo begun; until [ -e ~/go ]; do sleep 0.1; done; echo ended';
    const job = host.start(['run', '--on', 'web', '--shell', '--', line]);
    await expect.poll(() => job.output.stdout).toBe('begun\n');
    expect(await succeed(host.enroll(['web'], { dist }))).toContain(`Upgraded web at ${HOST_ADDRESS}:9000`);
    expect(host.sh(`tail -n 1 ${PROGRAM}`)).toBe('// the next release');
    expect(await host.machines()).toEqual(before);
    const history = await succeed(host.sysadm(['call', 'rpc/jobs', '{"action":"list"}', '--on', 'web']));
    expect(history).toContain('before the upgrade');

    appendFileSync(
      server,
      'if (process.argv.includes("--port")) { console.error("a broken release"); process.exit(3); }\n',
    );
    expect(await host.enroll(['web'], { dist })).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/did not start.*a broken release.*put back as it was/),
    });
    expect(host.sh(`tail -n 1 ${PROGRAM}`)).toBe('// the next release');
    expect(await runOn(host, 'web', 'echo', 'still here')).toBe('still here\n');
    host.sh('touch /home/test-admin/go');
    expect(await succeed(job)).toBe('begun\nended\n');

    await succeed(host.sysadm(['run', '--on', 'web', '--detach', '--', 'sleep', '600']));
    expect(await host.sysadm(['machine', 'uninstall', 'web'])).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/A job is running.*force it/),
    });
    await host.onTerminal(['machine', 'uninstall', 'web'], [[/A job is running.*all the same/, 'y']]);
    await expect.poll(() => host.sh('pgrep -u test-admin -x "sleep|sysadm-jobs" -r S,R || true')).toBe('');
  });

  test('with systemd: a lingering user unit, or the background where lingering is refused', async () => {
    const host = await startSshHost({ systemd: true });
    host.sh('touch /run/stand-in/refuse-linger');
    expect((await host.enroll(['web', 'box'])).stderr).toContain('sudo loginctl enable-linger test-admin');
    host.sh('rm /run/stand-in/refuse-linger');
    expect(await host.enroll(['web'])).toMatchObject({
      code: 0,
      stderr: expect.not.stringContaining('reboot'),
    });
    expect(host.sh('cd /run/stand-in; ls linger-*; cat test-admin/enabled')).toBe(
      'linger-test-admin\ndefault.target',
    );
    expect(host.serverPids()).toEqual([host.sh('cat /run/stand-in/test-admin/pid')]);
    expect(await runOn(host, 'web', 'id', '-un')).toBe('test-admin\n');
    await succeed(host.sysadm(['machine', 'uninstall', 'web', '--purge']));
    expect(host.files()).not.toContain('sysadm');
    expect(host.serverPids()).toEqual([]);
  });

  test('--system installs for root through sudo', async () => {
    const host = await startSshHost({ systemd: true });
    const before = host.files();
    const system = ['--system', '--sudo-password-stdin'];
    for (const [args, input, message] of [
      [['box', '--system'], '', /sudo on the machine wants a password/],
      [['box', ...system], 'a slip', /sudo did not accept the password/],
      [[`test-plain@${HOST_ADDRESS}`, ...system], 'plain secret', /Use an account that may run sudo/],
    ])
      expect(await host.enroll(['web', ...args], { input })).toMatchObject({
        code: 1,
        stderr: expect.stringMatching(message),
      });
    expect(host.files()).toBe(before);

    // A group without a name makes "id -Gn" fail.
    host.sh("sed -i '/^test-admin:/d' /etc/group /etc/gshadow");
    await succeed(host.enroll(['web', 'box', ...system], { input: 'admin secret\n' }));
    expect(host.sh('ps -o user:20= -C sysadm-front')).toBe('sysadm-front');
    expect(await runOn(host, 'web', 'id', '-un')).toBe('root\n');
    expect(await host.machines()).toMatchObject([{ user: 'test-admin' }]);
    expect(host.sh('cat /run/stand-in/enabled; stat -c "%U %a" /var/lib/sysadm-server')).toBe(
      'multi-user.target\nroot 700',
    );
    await succeed(
      host.sysadm(['machine', 'uninstall', 'web', '--purge', '--sudo-password-stdin'], {
        input: 'admin secret',
      }),
    );
    expect([host.files(), host.sh('grep -h sysadm /etc/passwd /etc/group || true')]).toEqual([before, '']);
  });

  test('each obstacle gets its cure, and leaves nothing behind', async () => {
    const host = await startSshHost({ systemd: true });
    const before = host.files();
    const expectRefusal = async (args, message) => {
      expect(await host.enroll(['web', ...args])).toMatchObject({
        code: 1,
        stdout: '',
        stderr: expect.stringMatching(message),
      });
      expect([host.files(), host.serverPids()]).toEqual([before, []]);
    };
    await expectRefusal([`test-admin@${HOST_ADDRESS}:23`], /Connection refused.*runs an SSH server/);
    await expectRefusal([`nobody@${HOST_ADDRESS}`], /shell is nologin/);
    await expectRefusal(['stranger'], /host key is not confirmed/);
    const holder = host.onNetwork([
      process.execPath,
      '-e',
      'net.createServer().listen(9000, () => console.log("up"))',
    ]);
    await expect.poll(() => holder.output.stdout).toContain('up');
    await expectRefusal(['box', '--port', '9000'], /Port 9000 is in use/);
    await expectRefusal(['box', '--port', '80'], /Only root may listen on port 80/);

    host.closePort(12150);
    await expectRefusal(
      ['box', '--via', 'direct'],
      /Open TCP port 12150 in its firewall.*put back as it was/,
    );
    await expectRefusal(['behind-jump', '--via', 'direct'], /goes through a jump host.*put back as it was/);
    expect(host.sh('find /run/stand-in -name "linger-*" -o -name enabled')).toBe('');

    host.sh('umount /usr/local/bin/node; rm /usr/local/bin/node');
    await expectRefusal(
      ['box'],
      /Node.js was not found on the machine.*offline. Install Node.js 20.18 or later/,
    );
    host.sh('cat > /run/old.cjs', 'Object.defineProperty(process.versions, "node", { value: "18.19.0" });');
    host.addProgram('node', '#!/bin/sh\nexec /run/node --require /run/old.cjs "$@"\n');
    await expectRefusal(['box'], /Node.js 18.19.0 on the machine is too old.*Install Node.js 20.18 or later/);
    expect(await host.machines()).toEqual([]);
  });

  test('the machine undoes the work by itself when the client dies before it has logged in', async () => {
    const host = await startSshHost();
    const before = host.files();
    // It takes the connection and says nothing, which holds the client at its last step.
    const silent = host.onNetwork([
      process.execPath,
      '-e',
      'net.createServer(() => console.log("held")).listen(9000, "127.0.0.3", () => console.log("up"))',
    ]);
    await expect.poll(() => silent.output.stdout).toContain('up');
    const { child } = host.start([
      'machine',
      'enroll',
      'web',
      'box',
      '--ssh-config',
      host.sshConfig,
      '--port',
      '12150',
      '--address',
      '127.0.0.3:9000',
    ]);
    await expect.poll(() => silent.output.stdout).toContain('held');
    expect(host.serverPids()).toHaveLength(1);
    child.kill('SIGKILL');
    await expect.poll(() => host.files(), { interval: 200 }).toBe(before);
    expect(host.serverPids()).toEqual([]);
  });

  test("on a terminal, SSH's questions are passed on, and the password is not shown", async () => {
    const host = await startSshHost();
    host.sh('echo "echo Welcome; printf no-line-end" > /home/test-admin/.bashrc');
    const shown = await host.onTerminal(
      ['machine', 'enroll', 'web', 'stranger', '--ssh-config', host.sshConfig],
      [
        [/ED25519 key fingerprint.*\[y\/N\]/s, 'y'],
        [/password: /, 'admin secret'],
      ],
    );
    expect(shown).not.toContain('admin secret');
    expect(await runOn(host, 'web', 'id', '-un')).toBe('test-admin\n');
  });

  test('imported machines are enrolled together, and one that fails does not stop the rest', async () => {
    const host = await startSshHost();
    const inventory = join(host.folder, 'inventory');
    writeFileSync(
      inventory,
      `[web]
one ansible_user=test-admin
two ansible_user=test-plain
down ansible_user=test-plain ansible_port=23
[web:vars]
ansible_host=${HOST_ADDRESS}
`,
    );
    const { code, stderr } = await host.sysadm([
      'machine',
      'import',
      inventory,
      '--enroll',
      '--ssh-config',
      host.sshConfig,
    ]);
    expect(stderr).toContain('1 of 3 failed. To try them again: sysadm machine enroll down');
    expect(code).toBe(1);
    const lines = await succeed(host.sysadm(['run', '--on', 'one,two', '--json', '--', 'id', '-un']));
    const outputs = lines
      .trim()
      .split('\n')
      .map((text) => JSON.parse(text))
      .map(({ machine, output }) => `${machine} ${output}`);
    expect(outputs.sort()).toEqual(['one test-admin\n', 'two test-plain\n']);

    expect(await host.enroll(['one', `test-plain@${HOST_ADDRESS}`])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('already names another server'),
    });
    expect(await runOn(host, 'one', 'id', '-un')).toBe('test-admin\n');
  });
});

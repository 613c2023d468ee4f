import { buildSync } from 'esbuild';
import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { projectRoot } from '../../build/bundles.js';
import { succeed } from './support/program.js';
import { canMakeHosts, HOST_ADDRESS, startSshHost } from './support/ssh-host.js';

const SUDO = { input: 'admin secret' };
const runOn = async (host, name, line) =>
  (await succeed(host.sysadm(['run', '--on', name, '--', 'sh', '-c', line]))).trim();

describe.skipIf(!canMakeHosts)('the accounts that people have (needs root, for namespaces)', () => {
  test('other shells enrol, and what stops an account or its disk is named', async () => {
    const host = await startSshHost();
    const accounts = {
      fish: ['chsh -s /usr/bin/fish $it', null],
      csh: ['chsh -s /bin/tcsh $it; echo "echo -n noise" > .cshrc', null],
      false: ['chsh -s /bin/false $it', /shell ran no command: it may be "false"/],
      restricted: ['chsh -s /bin/rbash $it', /restricted shell/],
      homeless: ['rm -r /home/$it', /home folder \/home\/homeless does not exist/],
      foreign: ['mkdir .local', /Cannot write to \/home\/foreign\/.local.*permission is denied/],
      file: ['touch .local', /a file .*stands where a folder is needed/],
      state: ['install -d -o $it .local; mkdir .local/state', /state\/sysadm-server.*permission is denied/],
      frozen: ['mount -t tmpfs -o ro tmpfs /home/$it', /read-only/],
      full: [
        'mount -t tmpfs -o size=64k tmpfs /home/$it',
        /the disk is full.*(put back|Nothing was changed)/,
      ],
      waiting: ['echo "sleep 600" > .bashrc', /start-up files waits/],
      // Reading this pipe blocks, as a mount that hangs does.
      hung: [
        'mkdir -p .local/lib/sysadm-server; mkfifo .local/lib/sysadm-server/install.json',
        /reading \/home\/hung\/.local\/lib\/sysadm-server.* for 15 s.*mount that hangs/,
      ],
    };
    for (const [name, [line]] of Object.entries(accounts))
      host.sh(`it=${name}; useradd -m -p '*' -s /bin/bash $it; cd /home/$it; ${line}`);
    const before = host.files();
    // The slow ones first, so that they wait side by side.
    const names = Object.keys(accounts).reverse();
    const list = `name,host,user\n${names.map((name) => `${name},${HOST_ADDRESS},${name}\n`).join('')}`;
    const args = ['machine', 'import', '-', '--enroll', '--json', '--ssh-config', host.sshConfig];
    const { stdout } = await host.sysadm(args, { input: list });
    const outcomes = stdout
      .split('\n')
      .filter((line) => line.startsWith('{"name"'))
      .map((line) => JSON.parse(line));
    expect(Object.fromEntries(outcomes.map(({ name, error }) => [name, error]))).toEqual(
      Object.fromEntries(
        names.map((name) => [name, accounts[name][1] && expect.stringMatching(accounts[name][1])]),
      ),
    );
    const added = host
      .files()
      .split('\n')
      .filter((path) => !before.includes(path));
    expect(added.filter((path) => !/^\/home\/(fish|csh)\//.test(path))).toEqual([]);
  });

  test("jobs get the account's own environment under both runners, whoever starts them, and new groups after --force", async () => {
    const host = await startSshHost({ systemd: true });
    host.sh(
      'touch /run/stand-in/refuse-linger; cat > /home/test-admin/.bashrc',
      `umask 002; export OWN='a "b" $c'\n`,
    );
    appendFileSync(host.sshConfig, '  SendEnv LANG DESK_*\n  SetEnv FIXED=1\n');
    const env = { ...host.env, LANG: 'de_DE.UTF-8', DESK_NAME: 'mine' };
    const look = 'echo $(umask) "$OWN" [$LANG$DESK_NAME$FIXED$SSH_CLIENT$SUDO_USER]';

    expect((await host.enroll(['web', 'box'], { env })).stderr).toContain('enrol again with --linger');
    expect(await runOn(host, 'web', look)).toBe('0002 a "b" $c []');
    expect(host.sh('stat -c %a /home/test-admin/.local/lib/sysadm-server/environment')).toBe('600');

    host.sh(`kill -9 ${host.serverPids()}`);
    const contents = `import { runnerFor } from './runners.js'; import { readRecord, siteFor } from './site.js';
      const site = siteFor(false); runnerFor(site, readRecord(site)).start();`;
    const stdin = { contents, resolveDir: join(projectRoot, 'installer') };
    host.sh(
      'cat > /run/start.cjs',
      buildSync({ stdin, bundle: true, platform: 'node', write: false }).outputFiles[0].text,
    );
    await expect.poll(() => host.serverPids()).toEqual([]);
    host.sh('for time in 1 2; do LANG=other runuser -u test-admin -- node /run/start.cjs; done');
    await expect.poll(() => host.sh('ss -Hltn')).toContain(':12150');
    expect(await runOn(host, 'web', look)).toBe('0002 a "b" $c []');
    expect(host.serverPids()).toEqual([host.sh('cat /home/test-admin/.local/lib/sysadm-server/server.pid')]);

    host.sh('usermod --append --groups adm test-admin');
    expect((await host.enroll(['web'])).stderr).toMatch(/groups are not those.*--force/);
    expect((await host.enroll(['web', '--force'])).stderr).not.toContain('groups');
    expect(await runOn(host, 'web', 'id -Gn')).toContain('adm');

    const linger = ['web', '--linger', '--sudo-password-stdin'];
    expect((await host.enroll(linger, { input: 'a slip' })).stderr).toContain(
      'sudo did not turn lingering on',
    );
    expect((await host.enroll(linger, { ...SUDO, env })).stderr).not.toContain('reboot');
    expect(host.sh('cat /run/stand-in/test-admin/enabled')).toBe('default.target');
    expect(await runOn(host, 'web', look)).toBe('0002 a "b" $c []');
  });

  test('a machine changes over to root and back, and keeps its name, tags, port and runs', async () => {
    const host = await startSshHost();
    host.sh('echo "umask 027; export OWN=root" > /root/.bashrc');
    host.sh('echo "umask 002; export OWN=admin LC_TIME=C" > /home/test-admin/.bashrc');
    await succeed(host.enroll(['web', 'box', '--tag', 'front', '--port', '9000']));
    await runOn(host, 'web', 'echo earlier');
    const [{ id, address }] = await host.machines();
    const toRoot = (...flags) => host.enroll(['web', '--system', '--sudo-password-stdin', ...flags], SUDO);

    host.sh('echo "Defaults requiretty" >> /etc/sudoers');
    expect((await toRoot()).stderr).toContain('sudoers has "Defaults requiretty"');
    host.sh('sed -i s/requiretty/use_pty/ /etc/sudoers');
    expect((await toRoot('--port', '9000', '--address', '127.0.0.1:1')).stderr).toMatch(
      /cannot be reached.*put back as it was/,
    );
    expect(await runOn(host, 'web', 'id -un')).toBe('test-admin');

    await succeed(toRoot());
    expect(await runOn(host, 'web', 'echo $USER $(umask) $OWN [$LC_TIME$LC_ALL$SUDO_USER]')).toBe(
      'root 0027 root []',
    );
    expect(host.files()).not.toContain('.local/lib/sysadm-server');

    await succeed(host.enroll(['web', '--no-system', '--sudo-password-stdin'], SUDO));
    expect(await runOn(host, 'web', 'id -un')).toBe('test-admin');
    expect(host.files()).not.toContain('/usr/local/lib/sysadm-server');
    expect(await host.machines()).toMatchObject([{ id, address, name: 'web', tags: ['front'] }]);
    expect(await succeed(host.sysadm(['job', 'list']))).toContain('echo earlier');

    expect((await host.enroll(['alias', 'box', '--address', '127.0.0.1'])).stderr).toContain(
      'the very server that is saved as "web"',
    );
  });
});

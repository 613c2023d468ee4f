import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { succeed } from './support/program.js';
import { canMakeHosts, HOST_ADDRESS, startSshHost } from './support/ssh-host.js';

const PROGRAM = '/home/test-admin/.local/lib/sysadm-server/sysadm-server.cjs';
const DATA = '/home/test-admin/.local/state/sysadm-server';

/** The first bad finding, with its cure. */
async function diagnose(host, name = 'web') {
  const { code, stdout } = await host.sysadm(['doctor', name, '--json']);
  const [{ findings, cure }] = JSON.parse(stdout);
  const bad = findings.find(({ state }) => state === 'bad');
  expect(code).toBe(bad ? 1 : 0);
  return bad
    ? `${bad.check}: ${bad.text} ${cure.text} ${cure.command}`
    : findings.map(({ check, state }) => `${check} ${state}`).join();
}

describe.skipIf(!canMakeHosts)('sysadm doctor (needs root, for namespaces)', () => {
  test('names the first thing that is wrong on a direct route', async () => {
    const host = await startSshHost();
    await succeed(host.enroll(['web', 'box']));
    expect(await diagnose(host)).toBe(
      'name good,route good,ssh skipped,server good,key good,login good,clock good,version good',
    );
    const change = (line) => {
      host.stopServers();
      host.sh(line);
    };

    change(
      `sed -i 's/sourceTime: Number("[0-9]*")/sourceTime: 1/; s/^var version\\([0-9]*\\) = "[0-9.]*"/var version\\1 = "0.0.1"/' ${PROGRAM}`,
    );
    expect(await diagnose(host)).toMatch(/^version: The server is older.*sysadm machine enroll web$/);
    expect((await host.sysadm(['machine', 'list', 'web', '--check'])).stderr).toContain(
      '1 server out of date',
    );
    change(`sed -i '2i { const now = Date.now; Date.now = () => now() + 3 * 3600e3 + 30e3; }' ${PROGRAM}`);
    expect(await diagnose(host)).toMatch(/^clock: It is 3 h.* ahead of this computer's.*NTP/);
    change(`rm -r ${DATA}/*keys*`);
    expect(await diagnose(host)).toMatch(/^login: .*did not accept the key.*enroll web/);
    change(`rm -r ${DATA}`);
    expect(await diagnose(host)).toMatch(/^key: .*has changed.*machine trust web/);
    change(`echo 'throw "broken"' > ${PROGRAM}`);
    expect(await diagnose(host)).toMatch(/^server: .*nothing listens.*could not be started over SSH.*broken/);
    host.closePort(12150);
    expect(await diagnose(host)).toMatch(/^route: .*firewall.*--via ssh/);
    await succeed(host.sysadm(['machine', 'edit', 'web', '--address', 'nowhere.invalid']));
    expect(await diagnose(host)).toMatch(/^name: .*host name.*--address/);
  });

  test('names the first thing that is wrong on the route through SSH', async () => {
    const host = await startSshHost();
    await succeed(host.enroll(['web', 'box', '--via', 'ssh']));
    expect(await succeed(host.sysadm(['doctor', 'web']))).toMatch(/ok +SSH +SSH logs in.*Nothing is wrong/s);

    host.stopServers();
    host.sh('umount /usr/local/bin/node; rm /usr/local/bin/node');
    expect(await diagnose(host)).toMatch(/^server: The Node.js that ran the server on box has gone/);
    host.sh('usermod --shell /usr/sbin/nologin test-admin');
    expect(await diagnose(host)).toMatch(/^ssh: .*shell is nologin/);
    host.sh(': > /etc/ssh/test-keys');
    expect(await diagnose(host)).toMatch(/^ssh: .*cannot log in by itself.*--own-key/);
    writeFileSync(
      join(host.folder, 'known-hosts'),
      `${HOST_ADDRESS} ${readFileSync(join(host.folder, 'user-key.pub'))}`,
    );
    const changedKey = await diagnose(host);
    expect(changedKey).toMatch(/^ssh: .*host key has changed/);
    expect(changedKey).not.toContain('--own-key');
    appendFileSync(host.sshConfig, '  Port 23\n');
    expect(await diagnose(host)).toMatch(/^route: .*Connection refused/);
    await succeed(host.sysadm(['machine', 'edit', 'web', '--ssh-target', 'nowhere.invalid']));
    expect(await diagnose(host)).toMatch(/^name: .*Could not resolve.*--ssh-target/);
    appendFileSync(host.sshConfig, '  NoSuchSetting yes\n');
    expect((await host.sysadm(['doctor', 'web'])).stdout).toMatch(
      /Name +Not known.*Route +Not known.*WRONG SSH/s,
    );
  });
});

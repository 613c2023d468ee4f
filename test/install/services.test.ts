import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import plist from 'plist';
import { expect, test } from 'vitest';
import { projectRoot } from '../../build/bundles.js';
import { canMakeNamespaces, createAccounts, passwordOf } from '../support/accounts.js';
import { createProfile, startCommand } from '../support/profile.js';
import { scratchFolder } from '../support/scratch.js';
import { startProgram } from './support/program.js';

const pathOf = (name) => join(projectRoot, 'build', 'service', name);
const textOf = (name) => readFileSync(pathOf(name), 'utf8');

/** Starts the command line of a service file, but on loopback and in a folder of the test's. */
async function expectToListen([name, ...args]) {
  const ours = args.map((word) => (word.startsWith('/var/') ? scratchFolder() : word));
  const { soFar, child, ended } = startCommand(name, [...ours, '--host', '127.0.0.1', '--port', '0']);
  await expect.poll(() => soFar().stdout).toContain('listening wss://');
  child.kill('SIGTERM');
  // Else the service manager would take a stop for a failure.
  expect((await ended).code).toBe(0);
}

test.runIf(process.platform === 'linux').each(['sysadm-server.service', 'sysadm-bridge.service'])(
  'systemd accepts %s, and its command starts',
  async (unit) => {
    const { status, stderr } = spawnSync('systemd-analyze', ['verify', pathOf(unit)], { encoding: 'utf8' });
    expect([status, stderr.split('\n').filter((line) => line.includes(unit))]).toEqual([0, []]);
    await expectToListen(/^ExecStart=\/usr\/bin\/env (.*)/m.exec(textOf(unit))[1].split(' '));
  },
);

test('the launchd job parses, and its command starts', async () => {
  const job = plist.parse(textOf('sysadm-server.plist'));
  expect(job).toMatchObject({ Label: 'sysadm-server', RunAtLoad: true });
  await expectToListen(job.ProgramArguments.slice(1));
});

test('the rc script is valid shell, and the command that it gives daemon(8) starts', async () => {
  const subroutines = 'load_rc_config() { :; }; run_rc_command() { eval "printf \'%s\\n\' $command_args"; }';
  const script = textOf('sysadm_server').replace('. /etc/rc.subr', () => subroutines);
  const words = execFileSync('sh', ['-ec', script, 'rc', 'start'], { encoding: 'utf8' }).trim().split('\n');
  await expectToListen(['sysadm-server', ...words.slice(words.indexOf('/usr/local/bin/sysadm-server') + 1)]);
});

test.skipIf(!canMakeNamespaces)(
  'the PAM file takes the right password only, and heeds nologin (needs root, for namespaces)',
  async () => {
    const accounts = await createAccounts({ admin1: 'sudo' });
    accounts.run(`cp '${pathOf('sysadm.pam')}' /etc/pam.d/sysadm`);
    const server = [
      process.execPath,
      join(projectRoot, 'dist/sysadm-server.cjs'),
      '--data-dir',
      scratchFolder(),
      '--host',
      '127.0.0.1',
      '--port',
      '0',
    ];
    const { output } = startProgram(accounts.prefix[0], [...accounts.prefix.slice(1), ...server]);
    await expect.poll(() => output.stdout).toMatch(/listening \S+\n/);
    const address = /listening (\S+)/.exec(output.stdout)[1];
    const { machines } = createProfile().open();
    const fingerprint = await machines.probe(address);
    const logIn = (password) =>
      machines.visit(address, { user: 'admin1', password }, fingerprint).then(
        (visit) => (visit.close(), 'let in'),
        ({ code }) => code,
      );

    expect([await logIn(passwordOf('admin1')), await logIn('a slip')]).toEqual(['let in', 'login-refused']);
    accounts.run('touch /etc/nologin');
    expect(await logIn(passwordOf('admin1'))).toBe('login-refused');
  },
);

import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { projectRoot } from '../../../build/bundles.js';
import { fileOf } from '../../bridge/relay.js';
import { startProgram, succeed } from '../../install/support/program.js';
import { createProfile, testKey } from '../../support/profile.js';
import { downloadsFolder } from './downloads.js';
import { SUDO_PASSWORD } from './virtual-machine.js';

/** Someone with a fresh profile, who uses today's `sysadm`, or the one in `dist`, on a virtual machine. */
export async function createOperator(machine, { dist: firstDist = join(projectRoot, 'dist') } = {}) {
  const { home, env } = createProfile();
  const start = (args, { dist = join(projectRoot, 'dist'), input = SUDO_PASSWORD } = {}) =>
    startProgram(process.execPath, [join(dist, 'sysadm.cjs'), ...args], {
      env: { ...env, LANG: 'de_DE.UTF-8' },
      input,
    });
  const sysadm = (args, options?) => start(args, options).ended;
  await succeed(sysadm(['key', 'import', fileOf(testKey().privateKey)], { dist: firstDist }));
  symlinkSync(downloadsFolder, join(home, 'downloads'));

  const tryToRun = (name, line) => sysadm(['run', '--on', name, '--', 'sh', '-c', line], { input: '' });
  const route = machine.address ? ['--port', String(machine.openPort), '--address', machine.address] : [];
  return {
    start,
    sysadm,
    run: async (name, line) => (await succeed(tryToRun(name, line))).trim(),
    /** Gives the outcome. */
    async enroll(name, flags = [], options?) {
      const args = ['machine', 'enroll', name, 'debian', '--ssh-config', machine.sshConfig, ...route];
      return JSON.parse(
        await succeed(sysadm([...args, '--sudo-password-stdin', '--json', ...flags], options)),
      );
    },
    async uninstallWithoutTrace(name) {
      await succeed(sysadm(['machine', 'uninstall', name, '--purge', '--sudo-password-stdin']));
      expect(await machine.sh('find /home /root /etc /usr/local /var/lib -name "*sysadm*"')).toBe('');
      expect((await machine.ssh('pgrep -f "sysadm-serve[r]"')).code).toBe(1);
    },
    waitUntilOnline: (name) =>
      expect
        .poll(async () => (await tryToRun(name, 'true')).code, { timeout: 120_000, interval: 2000 })
        .toBe(0),
  };
}

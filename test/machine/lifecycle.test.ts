import { expect, test } from 'vitest';
import { createOperator } from './support/operator.js';
import { bootMachine } from './support/virtual-machine.js';

const ACCOUNT = { user: 'test-admin' };
const SURROUNDINGS = 'umask; id -Gn; echo "$PATH|$LANG|$TRICKY|$SUDO_USER"';
const LOAD_KOFFI = `sysadm-server && runtime/* -p 'require("koffi").load("libc.so.6").func("int abs(int)")(-7)'`;

test('stock Debian is enrolled for an account and then for root, and outlives a reboot and a power cut', async () => {
  const machine = await bootMachine();
  const operator = await createOperator(machine);
  expect((await machine.ssh('command -v node nodejs')).stdout).toBe('');
  const startUp = `umask 002; export PATH=~/bin:$PATH TRICKY='a "b" $c \\d %e'\n`;
  await machine.sh('cat > .bashrc', { ...ACCOUNT, input: startUp });

  expect(await operator.enroll('web', ['--tag', 'front', '--linger'])).toMatchObject({
    state: 'installed',
    notes: [],
  });
  expect(await operator.run('web', SURROUNDINGS)).toBe(await machine.sh(SURROUNDINGS, ACCOUNT));
  expect(await operator.run('web', `cd .local/lib/${LOAD_KOFFI}`)).toBe('7');

  await machine.sh('usermod --append --groups adm test-admin');
  expect((await operator.enroll('web', ['--force'])).notes).toEqual([
    expect.stringMatching(/not enough.*systemctl restart user@1000.service/),
  ]);
  await machine.reboot();
  await operator.waitUntilOnline('web');
  expect(await operator.run('web', 'id -Gn')).toContain('adm');

  expect(await operator.enroll('web', ['--system'])).toMatchObject({ machine: { tags: ['front'] } });
  expect(await machine.sh('find /home -path "*/lib/sysadm-server" -o -name "sysadm*.service"')).toBe('');
  // The account's own history stays until someone deletes it. This fails if it is gone.
  await machine.sh('rm -r /home/test-admin/.local/state/sysadm-server');
  expect(await operator.run('web', SURROUNDINGS)).toBe(await machine.sh(SURROUNDINGS));

  const line = 'echo once >> /root/ledger; sync /root/ledger /root; echo begun; sleep 900';
  const job = operator.start(['run', '--on', 'web', '--json', '--', 'sh', '-c', line], { input: '' });
  await expect.poll(async () => (await machine.ssh('pgrep -x sleep')).code, { interval: 1000 }).toBe(0);
  await machine.cutPower();
  await machine.powerOn();
  expect(JSON.parse((await job.ended).stdout)).toMatchObject({ state: 'interrupted' });
  expect(await operator.run('web', 'cat /root/ledger')).toBe('once');
  expect(await operator.run('web', `cd /usr/local/lib/${LOAD_KOFFI}`)).toBe('7');

  await operator.uninstallWithoutTrace('web');
});

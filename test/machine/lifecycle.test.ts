import { expect, test } from 'vitest';
import { expectDailyWork } from '../support/daily-work.js';
import { createOperator } from './support/operator.js';
import { bootMachine, SUDO_PASSWORD } from './support/virtual-machine.js';

const ACCOUNT = { user: 'test-admin' };
const SURROUNDINGS = 'umask; id -Gn; echo "$PATH|$LANG|$TRICKY|$SUDO_USER"';
/** Asked by a job, so that a connection is open as well as the port. */
const PORT_HOLDERS = `ps -o user:20=,comm= -p $(ss -Htanp 'sport = 12150' | grep -oP 'pid=\\K\\d+' | sort -u | paste -sd,) | xargs`;
const LOAD_KOFFI = `sysadm-server && runtime/* -p 'require("koffi").load("libc.so.6").func("int abs(int)")(-7)'`;

test('stock Debian is enrolled for an account and then for root, and outlives a reboot and a power cut', async () => {
  const machine = await bootMachine();
  const operator = await createOperator(machine);
  expect((await machine.ssh('command -v node nodejs')).stdout).toBe('');
  const startUp = `umask 002; export PATH=~/bin:$PATH TRICKY='a "b" $c \\d %e'\n`;
  await machine.sh('cat > .bashrc', { ...ACCOUNT, input: startUp });

  expect(await operator.enroll('web', ['--tag', 'front', '--no-linger'])).toMatchObject({
    state: 'installed',
    machine: { via: 'ssh' },
    notes: [expect.stringContaining('does not start at boot')],
  });
  expect(await machine.sh('ss -Hltn "sport != 22"')).toMatch(/^LISTEN +\d+ +\d+ +127.0.0.1:12150 .*$/);
  await machine.reboot();
  expect((await machine.ssh('pgrep -f "sysadm-serve[r]"')).code).toBe(1);
  await operator.waitUntilOnline('web');
  expect(await operator.run('web', SURROUNDINGS)).toBe(await machine.sh(SURROUNDINGS, ACCOUNT));

  expect(await operator.enroll('web', ['--linger'])).toMatchObject({ state: 'upgraded', notes: [] });
  await machine.sh('systemctl --user stop sysadm-server', ACCOUNT);
  expect(await operator.run('web', SURROUNDINGS)).toBe(await machine.sh(SURROUNDINGS, ACCOUNT));
  expect(await operator.run('web', `cd .local/lib/${LOAD_KOFFI}`)).toBe('7');

  expect(
    await operator.run(
      'web',
      'XDG_RUNTIME_DIR=/run/user/1000 systemctl --user restart sysadm-server; echo after',
    ),
  ).toBe('after');

  await expectDailyWork(operator.sysadm, 'web', '/root', SUDO_PASSWORD);

  await machine.sh('usermod --append --groups adm test-admin');
  expect((await operator.enroll('web', ['--force'])).notes).toEqual([
    expect.stringMatching(/not enough.*systemctl restart user@1000.service/),
  ]);
  const sleeper = (
    await operator.sysadm(['run', '--on', 'web', '--detach', '--', 'sleep', '900'])
  ).stdout.trim();
  await expect.poll(async () => (await machine.ssh('pgrep -x sleep')).code, { interval: 1000 }).toBe(0);
  await machine.reboot();
  // Before any connection of ours could start it.
  await expect
    .poll(async () => (await machine.ssh('pgrep -f "sysadm-serve[r].cjs"')).code, {
      timeout: 120_000,
      interval: 2000,
    })
    .toBe(0);
  await operator.waitUntilOnline('web');
  expect(await operator.run('web', 'id -Gn')).toContain('adm');
  expect(JSON.parse((await operator.sysadm(['job', 'follow', sleeper, '--json'])).stdout)).toMatchObject({
    state: 'interrupted',
    reason: expect.stringContaining('The machine restarted'),
  });

  expect(await operator.enroll('web', ['--system'])).toMatchObject({ machine: { tags: ['front'] } });
  expect(await machine.sh('find /home -path "*/lib/sysadm-server" -o -name "sysadm*.service"')).toBe('');
  // The account's own history stays until someone deletes it. This fails if it is gone.
  await machine.sh('rm -r /home/test-admin/.local/state/sysadm-server');
  expect(await operator.run('web', SURROUNDINGS)).toBe(await machine.sh(SURROUNDINGS));

  const holders = await operator.run('web', PORT_HOLDERS);
  expect(holders).toBe('sysadm-front sysadm-front');
  await machine.sh('pkill -KILL -x sysadm-front');
  await operator.waitUntilOnline('web');
  expect(await operator.run('web', PORT_HOLDERS)).toBe(holders);

  const restarting = 'echo before; systemctl restart sysadm-server; sleep 2; echo after; exit 3';
  const restarted = await operator.sysadm(['run', '--on', 'web', '--json', '--shell', '--', restarting]);
  expect(JSON.parse(restarted.stdout)).toMatchObject({ exitCode: 3, output: 'before\nafter\n' });

  const line = 'echo once >> /root/ledger; sync /root/ledger /root; echo begun; sleep 900';
  const job = operator.start(['run', '--on', 'web', '--json', '--', 'sh', '-c', line], { input: '' });
  await expect.poll(async () => (await machine.ssh('pgrep -x sleep')).code, { interval: 1000 }).toBe(0);
  await machine.cutPower();
  await machine.powerOn();
  expect(JSON.parse((await job.ended).stdout)).toMatchObject({
    state: 'interrupted',
    reason: expect.stringContaining('The machine restarted'),
  });
  expect(await operator.run('web', 'cat /root/ledger')).toBe('once');
  expect(await operator.run('web', `cd /usr/local/lib/${LOAD_KOFFI}`)).toBe('7');
  expect((await operator.sysadm(['doctor', 'web'])).stdout).toContain('Nothing is wrong');

  await operator.uninstallWithoutTrace('web');
});

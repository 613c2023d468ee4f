import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { onTestFinished } from 'vitest';
import { startProgram, succeed } from '../../install/support/program.js';
import { scratchFolder } from '../../support/scratch.js';
import { diskFolder } from './disk.js';

export const SUDO_PASSWORD = 'admin secret';
const BOOT_PATIENCE_MS = 300_000;

async function freePorts(count) {
  const listeners = Array.from({ length: count }, () => createServer().listen(0, '127.0.0.1'));
  await Promise.all(listeners.map((listener) => once(listener, 'listening')));
  const ports = listeners.map((listener) => listener.address().port);
  await Promise.all(listeners.map((listener) => once(listener.close(), 'close')));
  return ports;
}

function writeSshConfig(folder, port) {
  writeFileSync(join(folder, 'known-hosts'), `debian ${readFileSync(join(diskFolder, 'host-key.pub'))}`);
  writeFileSync(
    join(folder, 'ssh-config'),
    `Host debian
  HostName 127.0.0.1
  Port ${port}
  HostKeyAlias debian
  User test-admin
  IdentityFile ${diskFolder}/user-key
  IdentityAgent none
  UserKnownHostsFile ${folder}/known-hosts
  SendEnv LANG LC_*
`,
  );
  return join(folder, 'ssh-config');
}

/**
 * Boots stock Debian 12 on a fresh overlay, until the test ends. It can reach nothing, and is reached only by SSH
 * and, if given, on `openPort`, whose address here is `address`. `sshConfig` calls it `debian`, and logs in as
 * test-admin, who may run sudo with `SUDO_PASSWORD`.
 */
export async function bootMachine({ openPort = undefined } = {}) {
  const folder = scratchFolder();
  const [sshPort, otherPort] = await freePorts(2);
  const sshConfig = writeSshConfig(folder, sshPort);
  const [overlay, consoleLog] = [join(folder, 'overlay.qcow2'), join(folder, 'console.log')];
  const base = join(diskFolder, 'disk.raw');
  execFileSync('qemu-img', ['create', '-q', '-f', 'qcow2', '-F', 'raw', '-b', base, overlay]);
  const forwards = [[sshPort, 22], ...(openPort ? [[otherPort, openPort]] : [])]
    .map(([here, there]) => `hostfwd=tcp:127.0.0.1:${here}-:${there}`)
    .join(',');
  let qemu, ended;

  const ssh = (line, { user = 'root', input = '' } = {}) =>
    startProgram(
      'ssh',
      ['-F', sshConfig, '-o', 'BatchMode=yes', '-o', 'ConnectTimeout=10', '-l', user, 'debian', line],
      { input, env: { PATH: process.env.PATH } },
    ).ended;
  /** Runs a line, by default as root, and gives what it printed. */
  const sh = async (line, options?) => (await succeed(ssh(line, options))).trim();

  /** Until a boot other than the given one lets accounts in. */
  async function waitForBoot(formerBoot = '') {
    const deadline = performance.now() + BOOT_PATIENCE_MS;
    while (performance.now() < deadline && qemu.exitCode === null) {
      const { code, stdout } = await ssh('test ! -e /run/nologin && cat /proc/sys/kernel/random/boot_id');
      if (code === 0 && stdout.trim() !== formerBoot) return;
      await sleep(1000);
    }
    throw new Error(`The machine did not come up.\n${readFileSync(consoleLog, 'utf8').slice(-2000)}`);
  }

  async function powerOn() {
    writeFileSync(consoleLog, '');
    const options = {
      '-accel': process.env.SYSADM_QEMU_ACCEL ?? 'tcg',
      '-cpu': 'max',
      '-m': '1024',
      '-display': 'none',
      '-serial': `file:${consoleLog}`,
      '-kernel': join(diskFolder, 'vmlinuz'),
      '-initrd': join(diskFolder, 'initrd'),
      '-append': 'root=/dev/vda console=ttyS0 quiet mitigations=off',
      '-drive': `file=${overlay},format=qcow2,if=virtio`,
      '-device': 'virtio-rng-pci',
      '-nic': `user,model=virtio-net-pci,restrict=on,${forwards}`,
    };
    qemu = spawn('qemu-system-x86_64', Object.entries(options).flat(), {
      stdio: ['ignore', 'ignore', 'inherit'],
    });
    ended = once(qemu, 'exit');
    await waitForBoot();
  }

  /** Whatever the machine had not flushed is lost. */
  async function cutPower() {
    qemu?.kill('SIGKILL');
    await ended;
  }

  async function reboot() {
    const boot = await sh('cat /proc/sys/kernel/random/boot_id');
    await ssh('systemctl reboot');
    await waitForBoot(boot);
  }

  onTestFinished(cutPower);
  await powerOn();
  return {
    sshConfig,
    openPort,
    address: openPort && `127.0.0.1:${otherPort}`,
    ssh,
    sh,
    reboot,
    cutPower,
    powerOn,
  };
}

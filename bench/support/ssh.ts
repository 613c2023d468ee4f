import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Workshop } from './workshop.js';

export interface Ssh {
  /** Options for a new connection to any host name. */
  cold: string;
  configFile: string;
  /** Opens a master connection for each name, and gives the options that use them. */
  multiplex(hosts: string[]): Promise<string>;
}

async function freePort(): Promise<number> {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), 'close');
  return port;
}

/** An sshd of our own on loopback, with all that makes ssh fast: no PAM, DNS or shell start-up files, and the quickest algorithms. */
export async function startSsh(workshop: Workshop): Promise<Ssh> {
  const folder = join(workshop.folder, 'ssh');
  const port = await freePort();
  mkdirSync(folder);
  for (const name of ['host', 'user'])
    execFileSync('ssh-keygen', ['-q', '-t', 'ed25519', '-N', '', '-f', join(folder, name)]);
  const algorithms = ['KexAlgorithms curve25519-sha256', 'Ciphers aes128-gcm@openssh.com', 'Compression no'];
  const write = (name: string, lines: string[]): void =>
    writeFileSync(join(folder, name), `${[...lines, ...algorithms].join('\n')}\n`);
  write('sshd_config', [
    `ListenAddress 127.0.0.1:${port}`,
    `HostKey ${folder}/host`,
    `AuthorizedKeysFile ${folder}/user.pub`,
    `SetEnv HOME=${(await workshop.installation()).home}`,
    ...[
      'Subsystem sftp internal-sftp',
      'PidFile none',
      'StrictModes no',
      'UsePAM no',
      'UseDNS no',
      'PasswordAuthentication no',
      'PermitUserRC no',
      'MaxStartups 200',
      'LogLevel ERROR',
    ],
  ]);
  write('config', [
    `Port ${port}`,
    `IdentityFile ${folder}/user`,
    `UserKnownHostsFile ${folder}/known_hosts`,
    ...[
      'HostName 127.0.0.1',
      'IdentitiesOnly yes',
      'IdentityAgent none',
      'BatchMode yes',
      'StrictHostKeyChecking accept-new',
      'PreferredAuthentications publickey',
      'LogLevel ERROR',
    ],
  ]);
  // As root, sshd insists on /run/sshd, which is not ours to make on the machine.
  const apart =
    process.getuid?.() === 0
      ? ['unshare', '--mount', 'sh', '-c', 'mount -t tmpfs none /run && mkdir /run/sshd && exec "$@"', 'sh']
      : [];
  const sshd = workshop.start([...apart, '/usr/sbin/sshd', '-D', '-e', '-f', join(folder, 'sshd_config')]);
  const cold = `-F ${folder}/config`;
  await workshop.timeLine(
    `for try in {1..100}; do ssh ${cold} host echo up && break; kill -0 ${sshd.child.pid}; sleep 0.1; done`,
    'up',
  );

  return {
    cold,
    configFile: join(folder, 'config'),
    async multiplex(hosts) {
      const options = `${cold} -o ControlPath=${folder}/%n.sock`;
      for (const host of hosts) workshop.start(['ssh', ...options.split(' '), '-M', '-N', host]);
      for (let waited = 0; !hosts.every((host) => existsSync(join(folder, `${host}.sock`))); waited += 50) {
        if (waited > 60_000) throw new Error('The ssh master connections did not open.');
        await sleep(50);
      }
      // Otherwise ssh would quietly make a new connection if a master had gone, and lose unfairly.
      return `${options} -o ProxyCommand=false`;
    },
  };
}

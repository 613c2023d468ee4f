import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { projectRoot } from '../../../build/bundles.js';
import { formatArgv } from '../../../protocol/shell-words.js';
import { createProfile, testKey } from '../../support/profile.js';
import { scratchFolder } from '../../support/scratch.js';
import { startProgram, succeed } from './program.js';

const NAMESPACES = ['--mount', '--net', '--pid', '--fork', '--mount-proc'];
export const canMakeHosts =
  process.getuid?.() === 0 && spawnSync('unshare', [...NAMESPACES, 'true']).status === 0;
export const HOST_ADDRESS = '127.0.0.2';

function writeSshFiles(folder) {
  for (const name of ['host-key', 'user-key'])
    execFileSync('ssh-keygen', ['-q', '-t', 'ed25519', '-N', '', '-f', join(folder, name)]);
  writeFileSync(join(folder, 'known-hosts'), `${HOST_ADDRESS} ${readFileSync(join(folder, 'host-key.pub'))}`);
  writeFileSync(
    join(folder, 'ssh-config'),
    `Host stranger
  UserKnownHostsFile ${folder}/no-known-hosts
  PubkeyAuthentication no
Host behind-jump
  ProxyJump box
Host box stranger behind-jump
  HostName ${HOST_ADDRESS}
  User test-admin
Host *
  IdentityFile ${folder}/user-key
  IdentityAgent none
  UserKnownHostsFile ${folder}/known-hosts
`,
  );
  return join(folder, 'ssh-config');
}

/**
 * A machine with a real sshd, sudo and the accounts test-admin and test-plain, and a profile whose `sysadm` runs
 * on that machine's private network. The SSH configuration calls it `box`.
 */
export async function startSshHost({ systemd = false, sshd = '' } = {}) {
  const folder = scratchFolder();
  const sshConfig = writeSshFiles(folder);
  const script = join(import.meta.dirname, 'ssh-host.sh');
  const init = spawn(
    'unshare',
    [...NAMESPACES, '--kill-child', 'sh', script, folder, process.execPath, sshd],
    {
      stdio: ['pipe', 'pipe', 'inherit'],
    },
  );
  const ended = once(init, 'exit');
  onTestFinished(async () => {
    init.stdin.end();
    await ended;
  });
  await Promise.race([
    once(init.stdout, 'data'),
    ended.then(() => Promise.reject(new Error('The host did not start.'))),
  ]);

  const namespace = (name) => `/proc/${init.pid}/ns/${name}`;
  const network = `--net=${namespace('net')}`;
  /** Runs a line as the machine's root. */
  const sh = (line, input = '') =>
    execFileSync(
      'nsenter',
      [network, `--mount=${namespace('mnt')}`, `--pid=${namespace('pid_for_children')}`, 'sh', '-ec', line],
      {
        input,
        encoding: 'utf8',
      },
    ).trim();
  const addProgram = (name, text) =>
    sh(`cat > /usr/local/bin/${name}; chmod 755 /usr/local/bin/${name}`, text);
  if (systemd) {
    sh('mkdir -m 1777 /run/stand-in');
    for (const name of ['systemctl', 'loginctl'])
      addProgram(name, readFileSync(join(import.meta.dirname, 'systemd-stand-in.sh'), 'utf8'));
  }

  const profile = createProfile();
  const client = profile.open();
  await client.identities.import('first', Buffer.from(testKey().privateKey));
  const env = { ...profile.env, npm_config_offline: 'true' };
  const onNetwork = (words, options = {}) =>
    startProgram('nsenter', [network, ...words], { env, ...options });
  const start = (args, { dist = join(projectRoot, 'dist'), ...options } = {}) =>
    onNetwork([process.execPath, join(dist, 'sysadm.cjs'), ...args], options);
  const sysadm = (args, options?) => start(args, options).ended;

  return {
    folder,
    sshConfig,
    env,
    sh,
    addProgram,
    onNetwork,
    start,
    sysadm,
    enroll: (args, options?) => sysadm(['machine', 'enroll', ...args, '--ssh-config', sshConfig], options),
    machines: async () =>
      JSON.parse((await sysadm(['machine', 'list', '--json'])).stdout).filter(({ name }) => name !== 'local'),
    serverPids: () =>
      sh('grep -ls "sysadm-serve[r].cjs" /proc/[0-9]*/cmdline | cut -d/ -f3').split('\n').filter(Boolean),
    /** The `ssh` programs on its network, which only this test can have started. */
    sshPids: () =>
      spawnSync('pgrep', ['--ns', String(init.pid), '--nslist', 'net', '-x', 'ssh'], { encoding: 'utf8' })
        .stdout.split('\n')
        .filter(Boolean),
    listeners: () => sh('ss -Hltn "sport != 22" | awk \'{ print $4 }\''),
    stopServers: () =>
      sh('pkill -f "sysadm-serve[r].cjs"; while pgrep -f "sysadm-serve[r].cjs"; do sleep 0.05; done'),
    /** Runs `sysadm` on a terminal, answering each question as it appears. */
    async onTerminal(args, answers) {
      const line = formatArgv([process.execPath, join(projectRoot, 'dist/sysadm.cjs'), ...args]);
      const terminal = onNetwork(['script', '-qec', line, '/dev/null'], { input: null });
      let seen = 0;
      for (const [question, answer] of answers) {
        await expect.poll(() => terminal.output.stdout.slice(seen)).toMatch(question);
        seen = terminal.output.stdout.length;
        terminal.child.stdin.write(`${answer}\r`);
      }
      return succeed(terminal);
    },
    /** Every file and folder in the places that an installation uses. */
    files: () =>
      sh('find /home /root /usr/local/lib /etc/systemd /var/lib -path /var/lib/sudo -prune -o -print | sort'),
    /** As a firewall would: the machine itself still reaches the port. */
    closePort: (port) =>
      sh(
        `ip rule add pref 1 to ${HOST_ADDRESS} ipproto tcp dport ${port} prohibit; ip rule add pref 2 lookup local; ip rule del pref 0`,
      ),
  };
}

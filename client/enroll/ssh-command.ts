import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { toPlainLine } from '../../protocol/plain-text.js';
import { formatSshTarget, type SshTarget } from '../ssh-target.js';

export interface SshRoute {
  target: SshTarget;
  configFile: string | undefined;
}

const CONFIG_PATIENCE_MS = 30_000;

/** The first value given wins, so these overrule settings that are meant for interactive logins. */
const fixedOptions = [
  'RemoteCommand=none',
  'ClearAllForwardings=yes',
  'ConnectTimeout=20',
  'ServerAliveInterval=10',
  'ServerAliveCountMax=3',
].flatMap((option) => ['-o', option]);

/** No terminal, agent or display is forwarded to the machine. */
export function sshArguments({ target, configFile }: SshRoute, extra: string[]): string[] {
  return [
    ...(configFile ? ['-F', configFile] : []),
    ...(target.user ? ['-l', target.user] : []),
    ...(target.port ? ['-p', String(target.port)] : []),
    ...['-Tax', ...fixedOptions, ...extra, '--', target.host],
  ];
}

export function sshEnvironment(): NodeJS.ProcessEnv {
  const { SYSADM_PASSPHRASE, ...env } = process.env;
  return env;
}

/** Where the configuration says that the target is. */
export async function resolveSshHost(route: SshRoute): Promise<{ host: string; isJumped: boolean }> {
  const options = { env: sshEnvironment(), timeout: CONFIG_PATIENCE_MS, windowsHide: true };
  // If this fails, so will the connection, which then says why.
  const { stdout } = await promisify(execFile)('ssh', sshArguments(route, ['-G']), options).catch(() => ({
    stdout: '',
  }));
  return {
    host: /^hostname (\S+)/m.exec(stdout)?.[1] ?? route.target.host,
    isJumped: /^proxy(jump|command) (?!none\b)/m.test(stdout),
  };
}

const cures: [printed: RegExp, cure: string][] = [
  [
    /IDENTIFICATION HAS CHANGED/,
    'Its SSH host key has changed. Find out why before you remove the old one with "ssh-keygen -R".',
  ],
  [
    /Host key verification failed/,
    'Its SSH host key is not confirmed. Connect once with "ssh TARGET" and check the key.',
  ],
  [
    /Permission denied \(|Too many authentication/,
    'Check that "ssh TARGET" logs in; a key with a passphrase can be added with "ssh-add".',
  ],
  [/Could not resolve hostname/, 'Check the name, or give the SSH configuration that defines it.'],
  [
    /Connection (refused|timed out)|No route to host/,
    'Check that the machine is up and runs an SSH server on that port.',
  ],
  [/sudo|incorrect password/, 'Use an account that may run sudo, or install for the SSH account only.'],
];

/** What `ssh` printed last, and what to do about it. */
export function explainSshFailure({ target }: SshRoute, stderr: string): string {
  const lines = stderr
    .split(/\r?\n/)
    .filter((line) => /\w/.test(line) && !line.startsWith('Warning: Permanently added'));
  const printed = toPlainLine(lines.slice(-2).join('\n'), 400).replace(/\.?$/, '.');
  const cure =
    cures.find(([pattern]) => pattern.test(stderr))?.[1] ?? 'Check that "ssh TARGET sh" gives a shell.';
  const name = formatSshTarget(target);
  return `SSH to ${name} ${lines.length > 0 ? `failed: ${printed}` : 'ended early.'} ${cure.replace('TARGET', name)}`;
}

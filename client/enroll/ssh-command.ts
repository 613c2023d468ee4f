import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import type { SshTarget } from '../ssh-target.js';

export interface SshRoute {
  target: SshTarget;
  configFile: string | undefined;
}

const CONFIG_PATIENCE_MS = 30_000;
const WITHHELD = /^(SYSADM_PASSPHRASE|LANG|LANGUAGE|LC_.*)$/;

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

/** Without our locale, which most configurations send along, and which would pass for the account's own. */
export function sshEnvironment(): NodeJS.ProcessEnv {
  return Object.fromEntries(Object.entries(process.env).filter(([name]) => !WITHHELD.test(name)));
}

export interface SshSettings {
  host: string;
  isJumped: boolean;
  /** The names of the variables that `SendEnv` and `SetEnv` give the machine. */
  sentVariables: string[];
}

function sentVariablesIn(settings: string): string[] {
  const named = (keyword: string): string[] =>
    [...settings.matchAll(new RegExp(`^${keyword} ([\\w*?]+)`, 'gm'))].map(([, name = '']) => name);
  const patterns = named('sendenv').map(
    (glob) => new RegExp(`^${glob.replaceAll('?', '.').replaceAll('*', '.*')}$`),
  );
  const sent = Object.keys(sshEnvironment()).filter((name) => patterns.some((pattern) => pattern.test(name)));
  return [...sent, ...named('setenv')];
}

/** What the configuration says of the target. */
export async function resolveSshHost(route: SshRoute): Promise<SshSettings> {
  const options = { env: sshEnvironment(), timeout: CONFIG_PATIENCE_MS, windowsHide: true };
  // If this fails, so will the connection, which then says why.
  const { stdout } = await promisify(execFile)('ssh', sshArguments(route, ['-G']), options).catch(() => ({
    stdout: '',
  }));
  return {
    host: /^hostname (\S+)/m.exec(stdout)?.[1] ?? route.target.host,
    isJumped: /^proxy(jump|command) (?!none\b)/m.test(stdout),
    sentVariables: sentVariablesIn(stdout),
  };
}

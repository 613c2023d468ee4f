import { execFile, spawn, type ChildProcess, type ChildProcessWithoutNullStreams } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { isAbsolute, join } from 'node:path';
import { promisify } from 'node:util';
import { errorCode, errorMessage, LegError } from '../../protocol/errors.js';
import { environmentSettled } from '../environment.js';
import type { SshTarget } from '../ssh-target.js';

export interface SshRoute {
  target: SshTarget;
  configFile: string | undefined;
  /** A jump host may ask a person, and the time that takes counts as connecting. */
  mayAskOnTheWay?: boolean;
}

const CONFIG_PATIENCE_MS = 30_000;
/** How long after ssh's end its pipes are read. Something that it started may hold them open. */
const DRAIN_MS = 500;
const WITHHELD = /^(SYSADM_PASSPHRASE|LANG|LANGUAGE|LC_.*)$/;

const spawnProblems: Record<string, string> = {
  ENOENT: 'This computer has no "ssh" program. Install the OpenSSH client.',
  EMFILE: 'ssh cannot be started: this program has too many files open (ulimit -n).',
};

/** The first value given wins, so these overrule settings that are meant for interactive logins. */
const fixedOptions = [
  'RemoteCommand=none',
  'ClearAllForwardings=yes',
  'ServerAliveInterval=10',
  'ServerAliveCountMax=3',
].flatMap((option) => ['-o', option]);

/** Given a bare name, Windows would first look in the current folder, where anyone's file may lie. */
export function sshProgram(name: 'ssh' | 'ssh-add' | 'ssh-keygen'): string {
  if (process.platform !== 'win32') return name;
  const { PATH = '', SystemRoot = 'C:\\Windows' } = process.env;
  const within = (folder: string): string => join(folder, `${name}.exe`);
  const listed = PATH.replaceAll('"', '').split(';').filter(isAbsolute).map(within);
  return listed.find(existsSync) ?? within(join(SystemRoot, 'System32', 'OpenSSH'));
}

/** No terminal, agent or display is forwarded to the machine. */
export function sshArguments({ target, configFile, mayAskOnTheWay }: SshRoute, extra: string[]): string[] {
  return [
    ...(configFile ? ['-F', configFile] : []),
    ...(target.user ? ['-l', target.user] : []),
    ...(target.port ? ['-p', String(target.port)] : []),
    ...['-o', `ConnectTimeout=${mayAskOnTheWay ? 600 : 20}`],
    ...['-Tax', ...fixedOptions, ...extra, '--', target.host],
  ];
}

/** Without our locale, which most configurations send along, and which would pass for the account's own. */
export function sshEnvironment(): NodeJS.ProcessEnv {
  return Object.fromEntries(Object.entries(process.env).filter(([name]) => !WITHHELD.test(name)));
}

/** In a session of its own, so that neither it nor a jump host's ssh takes over our terminal. */
export async function spawnSsh(
  route: SshRoute,
  extra: string[],
  command: string,
  env: NodeJS.ProcessEnv = {},
): Promise<ChildProcessWithoutNullStreams> {
  await environmentSettled();
  // At this level ssh says when it has logged in.
  const ssh = spawn(
    sshProgram('ssh'),
    [...sshArguments(route, ['-o', 'LogLevel=VERBOSE', ...extra]), command],
    {
      env: { ...sshEnvironment(), ...env },
      detached: process.platform !== 'win32',
      windowsHide: true,
    },
  );
  try {
    await once(ssh, 'spawn');
  } catch (error) {
    const cause = spawnProblems[errorCode(error) ?? ''] ?? errorMessage(error);
    throw new LegError('ssh', cause, 'unreachable', ['name', 'route']);
  }
  // A broken pipe shows as the end of ssh.
  ssh.stdin.on('error', () => {});
  ssh.once('exit', () => setTimeout(() => setImmediate(() => closePipes(ssh)), DRAIN_MS).unref());
  return ssh;
}

export function closePipes(ssh: ChildProcess): void {
  for (const pipe of ssh.stdio) pipe?.destroy();
}

/** The whole group: a jump host's ssh and a waiting question too. */
export function endSsh(ssh: ChildProcess): void {
  if (!ssh.pid || ssh.exitCode !== null || ssh.signalCode !== null) return;
  try {
    process.kill(process.platform === 'win32' ? ssh.pid : -ssh.pid);
  } catch {
    // It has just ended.
  }
}

export interface SshSettings {
  host: string;
  /** The `ProxyJump` or `ProxyCommand`, if there is one. */
  proxy: { kind: 'jump' | 'command'; value: string } | undefined;
  /** `IdentityAgent`, as it is written. */
  agent: string | undefined;
  /** The kinds of key that it would log in with. */
  keyTypes: string[];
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
  await environmentSettled();
  const options = { env: sshEnvironment(), timeout: CONFIG_PATIENCE_MS, windowsHide: true };
  // If this fails, so will the connection, which then says why.
  const ask = async (): Promise<{ stdout: string }> =>
    promisify(execFile)(sshProgram('ssh'), sshArguments(route, ['-G']), options);
  const { stdout } = await ask().catch(() => ({ stdout: '' }));
  const [, kind, value = ''] = /^proxy(jump|command) (?!none$)(.*)/m.exec(stdout) ?? [];
  return {
    host: /^hostname (\S+)/m.exec(stdout)?.[1] ?? route.target.host,
    proxy: kind === 'jump' || kind === 'command' ? { kind, value } : undefined,
    agent: /^identityagent (.*)/m.exec(stdout)?.[1],
    keyTypes: /^pubkeyaccepted(?:algorithms|keytypes) (\w\S*)/m.exec(stdout)?.[1]?.split(',') ?? [],
    sentVariables: sentVariablesIn(stdout),
  };
}

/** Which SSH agent can be used with nobody there. */
import { execFile } from 'node:child_process';
import { existsSync, realpathSync } from 'node:fs';
import { homedir } from 'node:os';
import { promisify } from 'node:util';
import { sshProgram, type SshSettings } from './ssh-command.js';

const AGENT_PATIENCE_MS = 3000;
/** By its socket: an agent that shows a dialog, or wants a touch, for each use. */
const ASKING_AGENT = /1password|secretive|bitwarden|yubikey|gpg-agent|keeper|tpm-agent/i;
/** GNOME's offers locked keys too, and asks to unlock them. The agent behind it, `.ssh`, holds the unlocked ones. */
const GNOME_AGENT = /(?<=\/(keyring|gcr)\/)ssh$/;
/** By its comment: a key on a smart card. */
const CARD_KEY = /cardno:|\.(so|dylib|dll)\b|\bPIV\b|pkcs#?11/i;
const SECURITY_KEY = /-SK(-CERT)?\)$/m;

function socketOf({ agent = 'SSH_AUTH_SOCK' }: SshSettings): string | undefined {
  const isVariable = agent === 'SSH_AUTH_SOCK' || /^\$\{?\w+\}?$/.test(agent);
  const written = isVariable ? process.env[agent.replace(/[${}]/g, '')] : agent;
  if (!written || written === 'none') return undefined;
  const socket = written
    .replace(/^(~|%d)/, homedir())
    .replace(/\$\{(\w+)\}/g, (_, name: string) => process.env[name] ?? '');
  // On Windows it is a pipe, which is no file.
  return process.platform !== 'win32' && existsSync(socket) ? realpathSync(socket) : socket;
}

/** Listing an agent's keys uses none of them. */
async function keysIn(socket: string): Promise<string> {
  const options = {
    env: { ...process.env, SSH_AUTH_SOCK: socket },
    timeout: AGENT_PATIENCE_MS,
    windowsHide: true,
  };
  try {
    return (await promisify(execFile)(sshProgram('ssh-add'), ['-l'], options)).stdout.replace(
      /SHA256:\S+/g,
      '',
    );
  } catch {
    return '';
  }
}

/** The socket or `none` to use in place of the agents of these hosts, or undefined if those will do. */
export async function quietAgentFor(hosts: SshSettings[]): Promise<string | undefined> {
  const sockets = [...new Set(hosts.flatMap((host) => socketOf(host) ?? []))];
  const hasProxyCommand = hosts.some(({ proxy }) => proxy?.kind === 'command');
  const quiet = sockets.map((socket) => socket.replace(GNOME_AGENT, '.ssh'));
  for (const socket of quiet) {
    if (ASKING_AGENT.test(socket)) return 'none';
    const keys = await keysIn(socket);
    // An ssh inside a ProxyCommand gets none of our settings, so it would use a security key.
    if (CARD_KEY.test(keys) || (hasProxyCommand && SECURITY_KEY.test(keys))) return 'none';
  }
  return quiet.find((socket) => !sockets.includes(socket));
}

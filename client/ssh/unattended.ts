/** How `ssh` is run in the background: it must ask nothing, and wake no hardware key. */
import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import type { SshRoute, SshSettings } from './ssh-command.js';

export interface SshManner {
  route: SshRoute;
  extra: string[];
  env: NodeJS.ProcessEnv;
}

const AGENT_PATIENCE_MS = 3000;
/** By its socket: an agent that shows a dialog, or wants a touch, for each use. */
const ASKING_AGENT = /1password|secretive|bitwarden|yubikey|gpg-agent|keeper|tpm/i;
/** By its comment: a key on a smart card. */
const CARD_KEY = /cardno:|\.(so|dylib|dll)\b|\bPIV\b|pkcs#?11/i;

/** A connection of ours never becomes one that others share, which would outlive it. */
export const UNSHARED = ['ControlMaster no', 'ControlPersist no'];
const SILENT = [
  'BatchMode yes',
  'PKCS11Provider none',
  'AddKeysToAgent no',
  // Under its older name, which every version takes.
  'PubkeyAcceptedKeyTypes -sk-*,webauthn-*',
];

export function asOptions(settings: string[]): string[] {
  return settings.flatMap((setting) => ['-o', setting]);
}

function socketOf(agent: string = 'SSH_AUTH_SOCK'): string | undefined {
  if (agent === 'SSH_AUTH_SOCK' || agent.startsWith('$')) return process.env[agent.replace(/[${}]/g, '')];
  return agent === 'none' ? undefined : agent.replace(/^~/, homedir());
}

/** Listing an agent's keys uses none of them. */
async function mayWakeSomeone({ agent, proxy }: SshSettings): Promise<boolean> {
  const socket = socketOf(agent);
  if (!socket) return false;
  if (ASKING_AGENT.test(socket)) return true;
  const env = { ...process.env, SSH_AUTH_SOCK: socket };
  const { stdout } = await promisify(execFile)('ssh-add', ['-l'], {
    env,
    timeout: AGENT_PATIENCE_MS,
    windowsHide: true,
  }).catch(() => ({ stdout: '' }));
  const keys = stdout.replace(/SHA256:\S+/g, '');
  // An ssh inside a ProxyCommand gets none of our settings, so it would use a security key.
  return CARD_KEY.test(keys) || (proxy?.kind === 'command' && /-SK(-CERT)?\)$/m.test(keys));
}

/** A jump host's ssh gets the configuration file but not the options, so these go in a file that includes the user's. */
function configWith(folder: string, settings: string[], own: string | undefined): string {
  const included = own ? [own.replace(/[[\]*?]/g, '[$&]')] : ['~/.ssh/config', '/etc/ssh/ssh_config'];
  const text = [...settings, ...included.map((file) => `Include ${JSON.stringify(file)}`), ''].join('\n');
  const path = join(folder, `config-${createHash('sha256').update(text).digest('hex').slice(0, 16)}`);
  if (existsSync(path)) return path;
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  writeFileSync(`${path}.${process.pid}`, text, { mode: 0o600, flush: true });
  renameSync(`${path}.${process.pid}`, path);
  return path;
}

/** `settings` overrule the user's, on jump hosts too. `folder` is owner-only. */
export function withSettings(
  route: SshRoute,
  { proxy }: SshSettings,
  folder: string,
  settings: string[],
): SshManner {
  const configFile =
    proxy?.kind === 'jump' ? configWith(folder, settings, route.configFile) : route.configFile;
  return { route: { ...route, configFile }, extra: asOptions(settings), env: {} };
}

export async function unattended(route: SshRoute, known: SshSettings, folder: string): Promise<SshManner> {
  const isAgentBarred = await mayWakeSomeone(known);
  const settings = [...UNSHARED, ...SILENT, ...(isAgentBarred ? ['IdentityAgent none'] : [])];
  return {
    ...withSettings(route, known, folder, settings),
    // These reach an ssh inside a ProxyCommand too.
    env: {
      SSH_ASKPASS: 'false',
      SSH_ASKPASS_REQUIRE: 'never',
      SSH_SK_HELPER: '/nonexistent',
      DISPLAY: undefined,
      WAYLAND_DISPLAY: undefined,
      ...(isAgentBarred && { SSH_AUTH_SOCK: undefined }),
    },
  };
}

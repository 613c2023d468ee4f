/** How `ssh` is run in the background: it must ask nothing, and wake no hardware key. */
import { createHash } from 'node:crypto';
import { existsSync, lstatSync, mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseSshTarget } from '../ssh-target.js';
import { quietAgentFor } from './agents.js';
import { resolveSshHost, type SshRoute, type SshSettings } from './ssh-command.js';

export interface SshManner {
  route: SshRoute;
  extra: string[];
  env: NodeJS.ProcessEnv;
}

const MAX_HOSTS_ON_THE_WAY = 8;
/** ssh puts the path of its configuration into a jump host's command line unquoted. */
const PLAIN_PATH = /^[\w./:\\-][\w./:\\~-]*$/;

/** A connection of ours never becomes one that others share, which would outlive it. */
export const UNSHARED = ['ControlMaster no', 'ControlPersist no'];
const SILENT = ['BatchMode yes', 'PKCS11Provider none', 'AddKeysToAgent no'];

let spareFolder: string | undefined;
process.once('exit', () => spareFolder && rmSync(spareFolder, { recursive: true, force: true }));

export function asOptions(settings: string[]): string[] {
  return settings.flatMap((setting) => ['-o', setting]);
}

const isWindows = process.platform === 'win32';
const systemConfig = isWindows ? `${process.env.ProgramData}/ssh/ssh_config` : '/etc/ssh/ssh_config';

/** Versions of ssh differ on what a backslash means there. */
function configPath(path: string): string {
  return JSON.stringify(isWindows ? path.replaceAll('\\', '/') : path);
}

function plainFolder(wanted: string): string {
  if (PLAIN_PATH.test(wanted)) {
    mkdirSync(wanted, { recursive: true, mode: 0o700 });
    return wanted;
  }
  // A cleaner may have removed it, and then another account could make one of that name.
  const isOurs =
    spareFolder && lstatSync(spareFolder, { throwIfNoEntry: false })?.uid === (process.getuid?.() ?? 0);
  return (spareFolder = isOurs ? (spareFolder as string) : mkdtempSync(join(tmpdir(), 'sysadm-ssh-')));
}

/** A jump host's ssh gets the configuration file but not the options, so these go in a file that includes the user's. */
function configWith(folder: string, settings: string[], own: string | undefined): string {
  const included = own ? [own.replace(/[[\]*?]/g, '[$&]')] : ['~/.ssh/config', systemConfig];
  const text = [...settings, ...included.map((file) => `Include ${configPath(file)}`), ''].join('\n');
  const path = join(
    plainFolder(folder),
    `config-${createHash('sha256').update(text).digest('hex').slice(0, 16)}`,
  );
  if (existsSync(path)) return path;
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

/** The target, and its jump hosts and theirs. */
async function hostsOnTheWay(route: SshRoute, target: SshSettings): Promise<SshSettings[]> {
  const hosts = [target];
  for (const { proxy } of hosts) {
    for (const hop of proxy?.kind === 'jump' ? proxy.value.split(',') : []) {
      if (hosts.length === MAX_HOSTS_ON_THE_WAY) return hosts;
      // ssh fills in tokens such as %r later, and they do not change which agent is used.
      hosts.push(
        await resolveSshHost({
          ...route,
          target: parseSshTarget(hop.replace(/%\w/g, 'token').replace(/\[([\d.]+)\]/, '$1')),
        }),
      );
    }
  }
  return hosts;
}

export async function unattended(route: SshRoute, target: SshSettings, folder: string): Promise<SshManner> {
  const hosts = await hostsOnTheWay(route, target);
  const agent = await quietAgentFor(hosts);
  const keyTypes = [...new Set(hosts.flatMap((host) => host.keyTypes))].filter(
    (type) => !type.includes('sk-'),
  );
  const settings = [
    ...UNSHARED,
    ...SILENT,
    // Under its older name, which every version takes.
    `PubkeyAcceptedKeyTypes ${keyTypes.join(',') || '-sk-*'}`,
    ...(agent ? [`IdentityAgent ${configPath(agent)}`] : []),
  ];
  return {
    ...withSettings(route, target, folder, settings),
    // These reach an ssh inside a ProxyCommand too.
    env: {
      SSH_ASKPASS: 'false',
      SSH_ASKPASS_REQUIRE: 'never',
      SSH_SK_HELPER: '/nonexistent',
      DISPLAY: undefined,
      WAYLAND_DISPLAY: undefined,
      ...(agent && { SSH_AUTH_SOCK: agent === 'none' ? undefined : agent }),
    },
  };
}

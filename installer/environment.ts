/** The environment and umask that the server hands to its jobs: those of a plain `ssh` command to its account. */
import { spawnSync } from 'node:child_process';
import { userInfo } from 'node:os';
import { ROOT_PATH } from '../protocol/installer.js';
import { readIfThere } from './changes.js';
import type { Login } from './site.js';

export type Variables = Record<string, string>;

export interface AccountEnvironment {
  variables: Variables;
  umask: number;
}

/** What belongs to one login, to the shell that ran us, or to SysAdm's client. */
const PASSING =
  /^(SSH_.*|SUDO_.*|XDG_SESSION_.*|SYSADM_.*|KRB5CCNAME|DISPLAY|TERM|MOTD_SHOWN|SHLVL|PWD|OLDPWD|_)$/;
/** What PAM reads for a login. */
const PAM_FILES = ['/etc/environment', '/etc/default/locale'];
const SHELL_PATIENCE_MS = 8000;
const MARK = '@sysadm-environment ';

export function lasting(variables: NodeJS.ProcessEnv, dropped: string[] = []): Variables {
  const { username, homedir } = userInfo();
  const kept = Object.entries(variables).filter(
    (entry): entry is [string, string] =>
      entry[1] !== undefined &&
      /^[A-Za-z_]\w*$/.test(entry[0]) &&
      !PASSING.test(entry[0]) &&
      !dropped.includes(entry[0]),
  );
  return { HOME: homedir, ...Object.fromEntries(kept), USER: username, LOGNAME: username };
}

function pamVariables(): Variables {
  const text = PAM_FILES.map((path) => readIfThere(path) ?? '').join('\n');
  const settings = text.matchAll(/^[ \t]*(?:export )?(\w+)=(["']?)(.*?)\2[ \t]*$/gm);
  return Object.fromEntries([...settings].map(([, name = '', , value = '']) => [name, value]));
}

/** Under sudo, our own environment is a mix of sudo's and the SSH account's. So root's shell is asked afresh. */
function rootsEnvironment(nodePath: string): AccountEnvironment {
  const { shell, homedir } = userInfo();
  const variables = lasting({ PATH: ROOT_PATH, SHELL: shell ?? '/bin/sh', ...pamVariables() });
  const printer = `console.log("${MARK}" + JSON.stringify([process.env, process.umask()]))`;
  const { stdout } = spawnSync(shell ?? '/bin/sh', ['-c', `"$SYSADM_NODE" -e '${printer}'`], {
    // With SSH_CLIENT, bash reads .bashrc as it does under sshd.
    env: { ...variables, SSH_CLIENT: 'none', SYSADM_NODE: nodePath },
    cwd: homedir,
    stdio: ['ignore', 'pipe', 'ignore'],
    encoding: 'utf8',
    timeout: SHELL_PATIENCE_MS,
    killSignal: 'SIGKILL',
  });
  const printed = new RegExp(`${MARK}(.*)\n`).exec(stdout ?? '')?.[1];
  if (!printed) return { variables, umask: 0o022 };
  const [asked, umask] = JSON.parse(printed) as [Variables, number];
  return { variables: lasting(asked), umask };
}

export function accountEnvironment(login: Login, sentVariables: string[]): AccountEnvironment {
  if (process.getuid?.() === 0 && login.user !== userInfo().username) return rootsEnvironment(login.nodePath);
  // Whatever was sent under these names, jobs cannot do without them.
  const dropped = sentVariables.filter((name) => !['PATH', 'SHELL'].includes(name));
  return { variables: lasting(process.env, dropped), umask: login.umask };
}

/** As systemd's `EnvironmentFile` reads it, and `sh` too. */
export function formatVariables(variables: Variables): string {
  return Object.entries(variables)
    .map(([name, value]) => `${name}="${value.replace(/["\\$`]/g, '\\$&')}"\n`)
    .sort()
    .join('');
}

export function parseVariables(text: string): Variables {
  const settings = [...text.matchAll(/(\w+)="((?:[^"\\]|\\.)*)"\n/gs)];
  return Object.fromEntries(
    settings.map(([, name = '', value = '']) => [name, value.replace(/\\(.)/gs, '$1')]),
  );
}

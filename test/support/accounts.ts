import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, cpSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { projectRoot } from '../../build/bundles.js';
import { loneServer } from './daemon.js';
import { scratchFolder } from './scratch.js';

/** Tests that need accounts of their own are skipped, and counted as such, where this is false. */
export const canMakeNamespaces =
  process.getuid?.() === 0 && spawnSync('unshare', ['--mount', '--net', 'true']).status === 0;

export const passwordOf = (user) => `pw:${user}-é`;
/** So that the tests see a wrong password at once. */
const PAM_SERVICE = 'auth required pam_unix.so nodelay nullok\naccount required pam_unix.so\n';

/** A process that holds namespaces for as long as the test runs. Gives the command that enters them. */
export async function holdNamespaces(kinds, script) {
  const holder = spawn('unshare', [...kinds, 'sh', '-ec', `${script}\necho ready; exec cat`], {
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  onTestFinished(() => void holder.kill('SIGKILL'));
  const [first] = await Promise.race([once(holder.stdout, 'data'), once(holder, 'exit')]);
  if (String(first) !== 'ready\n') throw new Error('The namespace could not be set up.');
  const prefix = ['nsenter', '--target', String(holder.pid), ...kinds];
  const run = (line) =>
    execFileSync(prefix[0], [...prefix.slice(1), 'sh', '-ec', line], { encoding: 'utf8' });
  return { pid: holder.pid, prefix, run };
}

/**
 * Real accounts and PAM, in a mount namespace with its own /etc, so that the machine's are untouched.
 * `users` maps each name to its extra groups. Start a daemon in there by giving it `prefix`.
 */
export async function createAccounts(
  users = { admin1: 'sudo', viewer: 'operator', outsider: '' },
  { pamService = PAM_SERVICE } = {},
) {
  const folder = scratchFolder();
  chmodSync(folder, 0o755);
  mkdirSync(join(folder, 'home'));
  const space = await holdNamespaces(
    ['--mount'],
    [
      `cp -a /etc ${folder}/etc; mount --bind ${folder}/etc /etc; mount -t tmpfs none /var/log`,
      pamService ? `printf '${pamService}' > /etc/pam.d/sysadm` : 'rm -f /etc/pam.d/sysadm',
      ...Object.entries(users).flatMap(([user, groups]) => [
        ...groups
          .split(',')
          .filter(Boolean)
          .map((group) => `groupadd -f ${group}`),
        `useradd -l -m -d ${folder}/home/${user} ${groups && `-G ${groups}`} ${user}`,
        `echo '${user}:${passwordOf(user)}' | chpasswd -c SHA512`,
      ]),
    ].join('\n'),
  );
  return {
    ...space,
    homeOf: (user) => join(folder, 'home', user),
    /** The command that runs another as this account. */
    as: (user) => [...space.prefix, 'setpriv', '--reuid', user, '--regid', user, '--init-groups'],
    /** A copy of the server that any account can read, by default with no module beside it. */
    loneServer(hasKoffi = false) {
      for (const name of hasKoffi ? ['koffi', '@koromix'] : [])
        cpSync(join(projectRoot, 'node_modules', name), join(folder, 'node_modules', name), {
          recursive: true,
        });
      return loneServer(folder);
    },
  };
}

import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { projectRoot } from '../../build/bundles.js';
import { findElectronRuntime } from '../../build/electron-runtime.js';
import { sandboxHelperOf } from '../../build/setup/sandbox.js';
import { autostartEntry, commandIn } from '../../main/autostart-entry.js';
import { formatArgv } from '../../protocol/shell-words.js';
import { startProgram, succeed } from '../install/support/program.js';
import { canMakeNamespaces } from '../support/accounts.js';
import { runsAsOrdinaryAccount } from './support/account.js';
import { confinementOf, notificationsOf, SANDBOXED } from './support/outside.js';
import { startDesktopSession } from './support/session.js';

const canRefuseNamespaces =
  canMakeNamespaces && runsAsOrdinaryAccount && spawnSync('unshare', ['--user', 'true']).status === 0;

/**
 * A Wayland desktop whose account may make no user namespace. The limit is that of a user namespace of the test's
 * own, in which `dist` and the sandbox's helper are the account's private copies.
 */
async function startRestrictedDesktop(helperMountOptions) {
  const runtime = await findElectronRuntime();
  const session = await startDesktopSession({ wayland: true, keychain: false, appFolders: [runtime.folder] });
  onTestFinished(session.stop);
  const { uid, rootPrefix } = session.account;
  const words = [...rootPrefix, 'unshare', '--user', '--mount', 'sh', '-c', 'echo in; exec cat'];
  const holder = startProgram(words[0], words.slice(1), { input: null }).child;
  await once(holder.stdout, 'data');
  for (const map of ['uid_map', 'gid_map']) fs.writeFileSync(`/proc/${holder.pid}/${map}`, '0 0 65536');

  const enter = ['--target', String(holder.pid), '--user', '--mount'];
  const asRoot = (line) => execFileSync('nsenter', [...enter, 'sh', '-ec', line]);
  const [helper, own] = [sandboxHelperOf(runtime), join(session.home, 'own')];
  fs.mkdirSync(own);
  asRoot('echo 0 > /proc/sys/user/max_user_namespaces');
  for (const command of [
    ['mount', '-t', 'tmpfs', '-o', `uid=${uid}`, 'none', join(projectRoot, 'dist')],
    ['mount', '-t', 'tmpfs', '-o', helperMountOptions, 'none', own],
    ['install', '-o', String(uid), helper, join(own, 'helper')],
    ['mount', '--bind', join(own, 'helper'), helper],
  ])
    asRoot(formatArgv(command));

  const env = {
    ...session.env,
    TMPDIR: session.home,
    XDG_CACHE_HOME: dirname(dirname(runtime.folder)),
    SYSADM_ELECTRON: runtime.kind,
  };
  const asUser = (...command) => ['nsenter', [...enter, `--setuid=${uid}`, `--setgid=${uid}`, ...command]];
  const npmStart = [process.execPath, join(projectRoot, 'build/bootstrap.mjs'), 'start'];
  return { session, env, helper, asRoot, asUser, npmStart };
}

test.runIf(canRefuseNamespaces)(
  'where user namespaces are refused, npm start prints the command that mends it, and the login entry goes the same way (needs root)',
  async () => {
    const { session, env, helper, asRoot, asUser, npmStart } = await startRestrictedDesktop('suid');
    const refused = await startProgram(...asUser(...npmStart), { env }).ended;
    expect(refused).toMatchObject({ code: 1, stderr: expect.stringMatching(/try again:\nsudo .*\n$/) });
    asRoot(`sudo() { "$@"; }; ${refused.stderr.trim().split('\n').at(-1)}`);

    // As a release wrote it, for a runtime that has since been replaced.
    const entry = join(session.home, '.config/autostart/sysadm.desktop');
    fs.mkdirSync(dirname(entry));
    fs.writeFileSync(entry, autostartEntry(['/gone/electron', projectRoot, '--hidden']));
    session.account.give(dirname(entry));

    const app = spawn(...asUser(...npmStart, '--disable-gpu'), {
      env,
      detached: true,
      stdio: ['ignore', 'pipe', 'ignore'],
    });
    void session.adopt(app).catch(() => {});
    const renderer = () =>
      Number(spawnSync('pgrep', ['-g', String(app.pid), '-f', 'type=renderer'], { encoding: 'utf8' }).stdout);
    await expect.poll(() => confinementOf(renderer()), { interval: 250 }).toEqual(SANDBOXED);
    await expect
      .poll(() => commandIn(fs.readFileSync(entry, 'utf8')).slice(2))
      .toEqual([...npmStart, '--hidden']);
    expect(await succeed(startProgram('desktop-file-validate', [entry]))).toBe('');

    // As after a change of runtime. At login there is no terminal to print to.
    asRoot(formatArgv(['chmod', '755', helper]));
    await startProgram(...asUser('gio', 'launch', entry), { env }).ended;
    expect(await notificationsOf(session).titles()).toEqual(['SysAdm did not start']);
  },
);

test.runIf(canRefuseNamespaces)(
  'where a setuid helper would not work either, npm start does not suggest it (needs root)',
  async () => {
    const { env, asUser, npmStart } = await startRestrictedDesktop('nosuid');
    const advice = async (...prefix) =>
      (await startProgram(...asUser(...prefix, ...npmStart), { env }).ended).stderr;
    expect(await advice()).toMatch(/\nsudo install -D -m 4755 .* \/usr\/local\/lib\/.* && ln -sf .*\n$/);
    expect(await advice('setpriv', '--no-new-privs')).toMatch(/no_new_privs.*\nnpm start -- --no-sandbox\n$/);
  },
);

/** On Linux, Chromium's sandbox needs user namespaces, or else a helper that is setuid root. Without both it aborts. */
import { spawnSync } from 'node:child_process';
import { readFileSync, realpathSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { errorCode } from '../../protocol/errors.js';
import { formatArgv } from '../../protocol/shell-words.js';
import type { ElectronRuntime } from '../electron-runtime.js';

/** Ubuntu lets the namespace be made and refuses what is done in it, so this must map an id too. */
const NAMESPACE_TRIAL = ['--user', '--map-root-user', '--pid', '--net', '--fork', 'true'];

export function sandboxHelperOf({ folder }: ElectronRuntime): string {
  return join(folder, 'chrome-sandbox');
}

function allowsNamespaces({ executable }: ElectronRuntime): boolean {
  const { status, error } = spawnSync('unshare', NAMESPACE_TRIAL);
  // With nothing to try it with, Chromium has the word.
  if (status === 0 || errorCode(error) === 'ENOENT') return true;
  // An AppArmor profile may allow them to Electron alone, and so to what it starts.
  const trial = `process.exit(child_process.spawnSync('unshare', ${JSON.stringify(NAMESPACE_TRIAL)}).status ?? 1)`;
  const env = { PATH: process.env.PATH, ELECTRON_RUN_AS_NODE: '1' };
  return spawnSync(executable, ['-e', trial], { env }).status === 0;
}

/** As in an encrypted home, or on NFS, where root may not own a file. */
function ignoresSetuid(path: string): boolean {
  const args = ['--noheadings', '--output', 'FSTYPE,VFS-OPTIONS', '--target', realpathSync(path)];
  const mounts = spawnSync('findmnt', args, { encoding: 'utf8' }).stdout ?? '';
  return /^nfs|\bnosuid\b/.test(mounts.trim().split('\n').at(-1) ?? '');
}

function mendingCommand(runtime: ElectronRuntime): string {
  const helper = sandboxHelperOf(runtime);
  const copy = `/usr/local/lib/sysadm/chrome-sandbox-${runtime.version}`;
  const steps = ignoresSetuid(helper)
    ? [
        ['sudo', 'install', '-D', '-m', '4755', helper, copy],
        ['ln', '-sf', copy, helper],
      ]
    : [
        ['sudo', 'chown', 'root:root', helper],
        ['sudo', 'chmod', '4755', helper],
      ];
  return steps.map(formatArgv).join(' && ');
}

/** Why the sandbox cannot start for this ordinary account, with what mends it on the last line. */
export function sandboxProblem(runtime: ElectronRuntime): string | undefined {
  if (process.platform !== 'linux' || process.getuid?.() === 0 || allowsNamespaces(runtime)) return undefined;
  const refusal = "This system refuses your account the user namespaces that Chromium's sandbox needs";
  if (/^NoNewPrivs:\s+1$/m.test(readFileSync('/proc/self/status', 'utf8')))
    return `${refusal}, and this shell may not run its setuid helper (no_new_privs). Use another terminal, or do without the sandbox:\nnpm start -- --no-sandbox`;
  const helper = sandboxHelperOf(runtime);
  const { uid, mode } = statSync(helper);
  if (uid === 0 && (mode & 0o4001) === 0o4001 && !ignoresSetuid(helper)) return undefined;
  return `${refusal}. Let the sandbox use its own helper instead, then try again:\n${mendingCommand(runtime)}`;
}

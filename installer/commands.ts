import { spawnSync } from 'node:child_process';
import { userInfo } from 'node:os';
import { toPlainLine } from '../protocol/plain-text.js';
import { lasting } from './environment.js';
import type { Site } from './site.js';

const COMMAND_PATIENCE_MS = 60_000;
/** For a question that is answered at once, or never. */
export const QUICK = { timeout: 10_000 };

interface RunOptions {
  timeout?: number;
  input?: string;
}

/** Gives what it printed, or throws what it complained of. */
export function run(program: string, args: string[], options: RunOptions = {}): string {
  // The folder is set by PAM at login, but not by every SSH server.
  const env = { XDG_RUNTIME_DIR: `/run/user/${userInfo().uid}`, ...lasting(process.env), LC_ALL: 'C' };
  const { status, stdout, stderr, error } = spawnSync(program, args, {
    env,
    encoding: 'utf8',
    timeout: COMMAND_PATIENCE_MS,
    ...options,
  });
  if (status === 0) return stdout.trim();
  throw new Error(
    toPlainLine(stderr?.trim() || error?.message || `${program} ${args.join(' ')} failed.`, 400),
  );
}

export function tryToRun(program: string, args: string[], options?: RunOptions): string | undefined {
  try {
    return run(program, args, options);
  } catch {
    return undefined;
  }
}

export function serverCommand(site: Site, nodePath: string, ...args: string[]): string {
  return run(nodePath, [site.program, ...args, '--data-dir', site.dataDir]);
}

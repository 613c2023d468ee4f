/** An app that Finder, the Dock or a login item starts gets none of what the user's shell sets up. */
import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { basename } from 'node:path';
import { errorMessage } from '../protocol/errors.js';

/** For each of two tries. */
const PATIENCE_MS = 5000;
const MAX_PRINTED_CHARACTERS = 4 * 1024 * 1024;
/** Those of that one shell, and those that would change the app after it has begun to go by them. */
const LEFT_OUT = /^(_|PWD|OLDPWD|SHLVL|TERM|COLUMNS|LINES|HOME|NODE_OPTIONS|(SYSADM|ELECTRON)_.*)$/;

/** A terminal sets `TERM`, and has run the login shell already. */
export function lacksLoginEnvironment(platform: NodeJS.Platform, env: NodeJS.ProcessEnv): boolean {
  return platform === 'darwin' && !env.TERM;
}

function parseVariables(listing: string): NodeJS.ProcessEnv {
  const entries = listing.split('\0').flatMap((entry) => {
    const [, name, value] = /^(\w+)=(.*)$/s.exec(entry) ?? [];
    return name && !LEFT_OUT.test(name) ? [[name, value] as const] : [];
  });
  return Object.fromEntries(entries);
}

function ask(
  shell: string,
  flags: string[],
  env: NodeJS.ProcessEnv,
  patienceMs: number,
): Promise<NodeJS.ProcessEnv> {
  // Start-up files print what they like. This line means the same to every shell, and no alias can change it.
  const mark = randomUUID();
  const line = `/bin/sh -c 'echo ${mark}; /usr/bin/env -0; echo ${mark}'`;
  // csh is a login shell only if -l is its one argument.
  const isCsh = /^t?csh$/.test(basename(shell));
  // With no terminal, and in a group of its own.
  const child = spawn(shell, isCsh ? ['-l'] : [...flags, '-c', line], {
    env,
    cwd: env.HOME,
    detached: true,
    stdio: ['pipe', 'pipe', 'ignore'],
  });
  let timer: NodeJS.Timeout;
  return new Promise<NodeJS.ProcessEnv>((resolve, reject) => {
    child.on('error', reject);
    child.on('close', () => reject(new Error('its start-up files end it')));
    timer = setTimeout(() => {
      reject(new Error(`it did not start within ${patienceMs / 1000} s`));
      try {
        // An interactive shell ignores SIGTERM.
        if (child.pid) process.kill(-child.pid, 'SIGKILL');
      } catch {
        // It has just ended.
      }
    }, patienceMs);
    child.stdin.on('error', () => {}).end(isCsh ? `${line}\n` : '');
    let printed = '';
    child.stdout.setEncoding('utf8').on('data', (text: string) => {
      printed = (printed + text).slice(-MAX_PRINTED_CHARACTERS);
      // Not at the pipe's end: an agent that the shell has started may hold it open.
      const [, listing, rest] = printed.split(`${mark}\n`);
      if (listing && rest !== undefined) resolve(parseVariables(listing));
    });
  }).finally(() => {
    clearTimeout(timer);
    // A program left in the background must neither block on this pipe nor die of its closing.
    child.stdout?.removeAllListeners('data').resume();
  });
}

/** The variables that a terminal would have. If that shell hangs or ends, as by `exec tmux`, a plain login's will do. */
export async function readLoginEnvironment(
  env: NodeJS.ProcessEnv,
  patienceMs: number = PATIENCE_MS,
): Promise<NodeJS.ProcessEnv> {
  const shell = env.SHELL || '/bin/zsh';
  try {
    return await ask(shell, ['-l', '-i'], env, patienceMs).catch(() => ask(shell, ['-l'], env, patienceMs));
  } catch (error) {
    throw new Error(
      `Your shell, ${shell}, did not give its PATH and SSH agent: ${errorMessage(error)}. Commands and ssh get only the system's.`,
    );
  }
}

/** The profile's own SSH key. It has no passphrase, since all that a machine lets it do is reach the server's login. */
import { execFile } from 'node:child_process';
import { existsSync, linkSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { errorCode } from '../../protocol/errors.js';
import { sshProgram } from './ssh-command.js';

export function sshFolder(home: string): string {
  return join(home, 'ssh');
}

/** sshd ties a key to one command, and an account may lead to its own server and to root's. */
export function ownKeyFile(home: string, system: boolean): string {
  return join(sshFolder(home), system ? 'system-key' : 'account-key');
}

async function keygen(...args: string[]): Promise<string> {
  return (await promisify(execFile)(sshProgram('ssh-keygen'), args, { windowsHide: true })).stdout;
}

/** Makes the key if there is none, and gives its public half. */
export async function ensureOwnKey(home: string, system: boolean): Promise<string> {
  const file = ownKeyFile(home, system);
  if (!existsSync(file)) {
    mkdirSync(sshFolder(home), { recursive: true, mode: 0o700 });
    const draft = mkdtempSync(`${file}-`);
    try {
      await keygen('-q', '-t', 'ed25519', '-N', '', '-C', '', '-f', join(draft, 'key'));
      // Of several enrolments at once, the first wins.
      linkSync(join(draft, 'key'), file);
    } catch (error) {
      if (errorCode(error) !== 'EEXIST') throw error;
    } finally {
      rmSync(draft, { recursive: true, force: true });
    }
  }
  return (await keygen('-y', '-f', file)).trim().split(' ').slice(0, 2).join(' ');
}

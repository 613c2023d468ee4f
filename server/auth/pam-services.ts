/** PAM's files of rules, read only to choose one and to tell whether it says more than /etc/shadow does. */
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { readSystemFile } from '../platform/system-tool.js';

const FOLDERS = ['/etc/pam.d', '/usr/lib/pam.d', '/usr/etc/pam.d', '/usr/local/etc/pam.d'];
const MAX_DEPTH = 4;
const HARMLESS = ['required pam_nologin.so', 'required pam_permit.so'];
/** The second is Debian's and Ubuntu's. */
const SHADOW_ONLY = [
  'required pam_unix.so',
  '[success=1 new_authtok_reqd=done default=ignore] pam_unix.so,requisite pam_deny.so',
];

function fileOf(service: string): string | undefined {
  return FOLDERS.map((folder) => resolve(folder, service)).find(existsSync);
}

export function passwordService(): string {
  return fileOf('sysadm') ? 'sysadm' : 'login';
}

/** For a login without a password. `sshd`'s rules are for remote ones, and have let in whoever enrolled the machine. */
export function accountService(): string | undefined {
  // On macOS they say only who may use Remote Login.
  return ['sysadm', ...(process.platform === 'darwin' ? [] : ['sshd']), 'login'].find(fileOf);
}

/** The account rules of a service, with those that it includes. What cannot be followed is left as it is. */
function accountRules(service: string, depth: number): string[] {
  const text = readSystemFile(fileOf(service) ?? '');
  if (!text || depth > MAX_DEPTH || text.includes('\\\n')) return [service];
  return text.split('\n').flatMap((line) => {
    const words = line.replace(/#.*/, '').trim().split(/\s+/).join(' ');
    const included = /^(?:@|account )include (\S+)$/.exec(words)?.[1];
    if (included) return accountRules(included, depth + 1);
    return /^(-?(auth|session|password) |$)/.test(words) ? [] : [words.replace(/^account /, '')];
  });
}

/** Whether `pam_unix` alone decides on accounts, as long as logins are not turned off. */
export function goesByShadowAlone(service: string): boolean {
  const rules = accountRules(service, 0).filter((rule) => !HARMLESS.includes(rule));
  return process.platform === 'linux' && SHADOW_ONLY.includes(rules.join());
}

/** As during the machine's start and shutdown. */
export function areLoginsOff(): boolean {
  return ['/etc/nologin', '/var/run/nologin'].some(existsSync);
}

import { isIpv6 } from '../protocol/address.js';
import { SysadmError } from '../protocol/errors.js';
import { toPlainLine } from '../protocol/plain-text.js';

export interface SshTarget {
  /** A host name, an IP address or an alias from the SSH configuration. */
  host: string;
  user?: string;
  port?: number;
}

const MAX_TARGET_LENGTH = 512;
// Targets come from imported files, and ssh hands host and user to a shell in a ProxyCommand. So nothing that
// a shell acts on is let through, nor a leading "-", which would read as an option.
// They are made when first needed, since Unicode classes are slow to build.
const hostPattern = (): RegExp => /^[\p{L}\p{N}_][\p{L}\p{M}\p{N}_.+/-]*$/u;
const userPattern = (): RegExp => /^[\p{L}\p{N}_](\\?[\p{L}\p{M}\p{N}_.@+-])*$/u;

export function isUserName(user: string): boolean {
  return user.length <= MAX_TARGET_LENGTH && userPattern().test(user);
}

/** Takes `[user@]host`, with or without `ssh://` in front and `:port` behind. */
export function parseSshTarget(text: string): SshTarget {
  const invalid = (cause: string): SysadmError =>
    new SysadmError('invalid', `"${toPlainLine(text, 80)}" is not an SSH destination: ${cause}.`);
  if (text.length > MAX_TARGET_LENGTH) throw invalid('it is too long');
  const [, user, place = ''] = /^(?:ssh:\/\/)?(?:(.*)@)?(.*?)\/?$/is.exec(text.trim()) ?? [];
  const [, bracketed, bare, portText] = /^(?:\[(.*)\]|([^:]*))(?::(\d+))?$/s.exec(place) ?? [];
  const host = bracketed ?? bare ?? place;
  if (!(hostPattern().test(host) || isIpv6(host)) || (user !== undefined && !isUserName(user)))
    throw invalid('write HOST, USER@HOST or USER@HOST:PORT, and put SSH options in your SSH configuration');
  const port = portText === undefined ? undefined : Number(portText);
  if (port !== undefined && (port < 1 || port > 65535)) throw invalid('the port must be from 1 to 65535');
  return { host, user, port };
}

/** In a form that `ssh` itself takes. */
export function formatSshTarget({ host, user, port }: SshTarget): string {
  const account = user ? `${user}@` : '';
  if (port === undefined) return account + host;
  return `ssh://${account}${host.includes(':') ? `[${host}]` : host}:${port}`;
}

import { SysadmError } from './errors.js';

export const BRIDGE_PORT = 12149;
export const SERVER_PORT = 12150;
export const REST_PORT = 12151;

export interface Address {
  host: string;
  port: number;
}

/** Takes `host`, `host:port`, an IPv6 address with or without brackets, or a wss:// or https:// URL. */
export function parseAddress(text: string, defaultPort: number = SERVER_PORT): Address {
  const invalid = (cause: string): SysadmError =>
    new SysadmError('invalid', `"${text.trim()}" is not an address: ${cause}.`);
  const [, scheme, rest = ''] = /^(?:([a-z]+):\/\/)?(.*?)\/?$/is.exec(text.trim()) ?? [];
  if (scheme && !/^(wss|https)$/i.test(scheme)) throw invalid('only wss:// and https:// are spoken');
  if (rest.includes('@')) throw invalid('give the user name separately');

  const isBareIpv6 = !rest.startsWith('[') && rest.split(':').length > 2;
  const [, host, portText] =
    /^(\[[\da-f:.]+\]|[^\s:/\\?#[\]%]+)(?::(\d+))?$/i.exec(isBareIpv6 ? `[${rest}]` : rest) ?? [];
  if (!host || !URL.canParse(`wss://${host}`)) throw invalid('write HOST or HOST:PORT');
  const port = portText === undefined ? defaultPort : Number(portText);
  if (port < 1 || port > 65535) throw invalid('the port must be from 1 to 65535');

  const hostname = new URL(`wss://${host}`).hostname.replace(/^\[|\]$/g, '');
  if (!/^[\w.:][\w.:-]*$/.test(hostname))
    throw invalid('a host name holds letters, digits, dots and hyphens');
  return { host: hostname, port };
}

export function formatAddress({ host, port }: Address): string {
  return `${host.includes(':') ? `[${host}]` : host}:${port}`;
}

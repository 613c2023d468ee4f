import { SysadmError } from './errors.js';

export const BRIDGE_PORT = 12149;
export const SERVER_PORT = 12150;
export const REST_PORT = 12151;

export interface Address {
  host: string;
  port: number;
}

/** Without the `%eth0` of a link-local IPv6 address, which a URL cannot hold. */
export function withoutZone(host: string): string {
  return host.replace(/%[a-z\d.-]+$/i, '');
}

export function isIpv6(host: string): boolean {
  return /^[\da-f:.]+$/i.test(withoutZone(host)) && URL.canParse(`wss://[${withoutZone(host)}]`);
}

/** Takes `host`, `host:port`, an IPv6 address with or without brackets and zone, or a wss:// or https:// URL. */
export function parseAddress(text: string, defaultPort: number = SERVER_PORT): Address {
  const invalid = (cause: string): SysadmError =>
    new SysadmError('invalid', `"${text.trim()}" is not an address: ${cause}.`);
  const [, scheme, rest = ''] = /^(?:([a-z]+):\/\/)?(.*?)\/?$/is.exec(text.trim()) ?? [];
  if (scheme && !/^(wss|https)$/i.test(scheme)) throw invalid('only wss:// and https:// are spoken');
  if (rest.includes('@')) throw invalid('give the user name separately');

  const isBareIpv6 = !rest.startsWith('[') && rest.split(':').length > 2;
  const [, ipv6, zone = '', name, portText] =
    /^(?:\[([\da-f:.]+)(%[^\]]*)?\]|([^\s:/\\?#[\]%]+))(?::(\d+))?$/i.exec(isBareIpv6 ? `[${rest}]` : rest) ??
    [];
  const host = ipv6 ? `[${ipv6}]` : name;
  if (withoutZone(zone))
    throw invalid('after % write a network interface, in letters, digits, dots and hyphens');
  if (!host || !URL.canParse(`wss://${host}`)) throw invalid('write HOST or HOST:PORT');
  const port = portText === undefined ? defaultPort : Number(portText);
  if (port < 1 || port > 65535) throw invalid('the port must be from 1 to 65535');

  const hostname = new URL(`wss://${host}`).hostname.replace(/^\[|\]$/g, '');
  if (!/^[\w.:][\w.:-]*$/.test(hostname))
    throw invalid('a host name holds letters, digits, dots and hyphens');
  // In a URL the % is itself escaped.
  return { host: hostname + (scheme ? zone.replace(/^%25(?=.)/, '%') : zone), port };
}

export function formatAddress({ host, port }: Address): string {
  return `${host.includes(':') ? `[${host}]` : host}:${port}`;
}

/** Leaving a network through an HTTP proxy. No message from here holds the proxy's credentials. */
import * as http from 'node:http';
import * as https from 'node:https';
import { BlockList, isIP, type Socket } from 'node:net';
import { formatAddress, withoutZone, type Address } from '../protocol/address.js';
import { errorCode, SysadmError } from '../protocol/errors.js';

const TUNNEL_PATIENCE_MS = 10_000;
/** Loopback, and link-local addresses, which mean nothing to a proxy. */
const NEVER_PROXIED = 'localhost,127.0.0.0/8,::1,fe80::/10';

export interface Proxy extends Address {
  isSecure: boolean;
  /** The value of `Proxy-Authorization`. */
  authorization: string | undefined;
}

export interface ProxySettings {
  url: string | undefined;
  /** As in `NO_PROXY`. */
  exceptions: string;
}

export function proxySettings(env: NodeJS.ProcessEnv = process.env): ProxySettings {
  return { url: env.https_proxy || env.HTTPS_PROXY, exceptions: env.no_proxy || env.NO_PROXY || '' };
}

function isInNetwork(host: string, entry: string): boolean {
  const [, network = '', bits] = /^([^/]*)(?:\/(\d{1,3}))?$/.exec(entry) ?? [];
  const [family, width] = isIP(network) === 6 ? (['ipv6', 128] as const) : (['ipv4', 32] as const);
  if (!isIP(network) || Number(bits) > width) return false;
  const list = new BlockList();
  list.addSubnet(network, Number(bits ?? width), family);
  return list.check(host, isIP(host) === 6 ? 'ipv6' : 'ipv4');
}

function isExcepted({ host, port }: Address, entry: string): boolean {
  const [, name = entry, onlyPort] =
    /^\[(.*)\](?::(\d+))?$/.exec(entry) ?? /^([^:]*):(\d+)$/.exec(entry) ?? [];
  if (onlyPort && Number(onlyPort) !== port) return false;
  if (name === '*') return true;
  if (isIP(host)) return isInNetwork(withoutZone(host), name);
  const domain = name.replace(/^\*?\.|\.$/g, '');
  return domain !== '' && `.${host.toLowerCase().replace(/\.$/, '')}`.endsWith(`.${domain}`);
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    // A bare "%" in a password.
    return text;
  }
}

function parseProxy(text: string): Proxy {
  const whole = text.includes('://') ? text.trim() : `http://${text.trim()}`;
  const url = URL.canParse(whole) ? new URL(whole) : undefined;
  // With a bare "/", "?" or "#" in the password, part of it would pass for the host and be shown.
  if (!url || !/^https?:$/.test(url.protocol) || `${url.pathname}${url.search}${url.hash}`.includes('@'))
    throw new SysadmError(
      'invalid',
      'The proxy setting is not of the form http://[USER:PASSWORD@]HOST:PORT. Percent-encode symbols in a password.',
    );
  const isSecure = url.protocol === 'https:';
  const credentials = Buffer.from(`${decode(url.username)}:${decode(url.password)}`).toString('base64');
  return {
    host: url.hostname.replace(/^\[|\]$/g, ''),
    port: Number(url.port || (isSecure ? 443 : 80)),
    isSecure,
    authorization: url.username || url.password ? `Basic ${credentials}` : undefined,
  };
}

/** Undefined where the address is to be reached directly, as loopback always is. */
export function proxyFor(address: Address, { url, exceptions }: ProxySettings): Proxy | undefined {
  const entries = `${NEVER_PROXIED},${exceptions}`.toLowerCase().split(/[\s,]+/);
  return url && !entries.some((entry) => isExcepted(address, entry)) ? parseProxy(url) : undefined;
}

function refusal(status: number | undefined, proxy: Proxy): string {
  if (status !== 407) return `it answered with status ${status}`;
  return proxy.authorization ? 'it did not accept the user and password' : 'it wants a user and password';
}

/** A connection to the address, made by the proxy, which also looks the name up. */
export function openTunnel(proxy: Proxy, address: Address, signal?: AbortSignal): Promise<Socket> {
  const target = formatAddress(address);
  return new Promise((resolve, reject) => {
    const fail = (cause: string): void => {
      clearTimeout(timer);
      request.destroy();
      const message = `The proxy at ${formatAddress(proxy)} did not connect to ${target}: ${cause}.`;
      reject(new SysadmError('unreachable', message));
    };
    const request = (proxy.isSecure ? https : http).request({
      host: proxy.host,
      port: proxy.port,
      // Else its certificate would be checked against the Host header.
      servername: isIP(proxy.host) ? '' : proxy.host,
      method: 'CONNECT',
      path: target,
      headers: { host: target, ...(proxy.authorization && { 'proxy-authorization': proxy.authorization }) },
      agent: false,
      signal,
    });
    const timer = setTimeout(() => fail('no answer in 10 s'), TUNNEL_PATIENCE_MS);
    request.on('error', (error) =>
      fail(errorCode(error) === 'ECONNREFUSED' ? 'nothing listens on its port' : error.message),
    );
    request.once('connect', ({ statusCode = 0 }, socket: Socket) => {
      clearTimeout(timer);
      if (statusCode >= 200 && statusCode < 300) return resolve(socket);
      socket.destroy();
      fail(refusal(statusCode, proxy));
    });
    request.end();
  });
}

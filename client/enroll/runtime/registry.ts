/** Downloads one package from the user's npm registry. */
import { request, type IncomingMessage } from 'node:http';
import { connect, isIP, type Socket } from 'node:net';
import { connect as connectSecurely } from 'node:tls';
import * as z from 'zod/mini';
import { openTunnel, proxyFor } from '../../../link/proxy.js';
import { errorCode, errorMessage, SysadmError } from '../../../protocol/errors.js';
import { formatBytes } from '../../../protocol/format.js';
import type { Transfer } from '../types.js';
import { readNpmSettings, type NpmSettings } from './npm-settings.js';
import type { PinnedPackage } from './pins.js';

const SILENCE_LIMIT_MS = 15_000;
const MAX_REDIRECTS = 5;
const MAX_DOWNLOAD_BYTES = 128 * 1024 * 1024;

const listingSchema = z.object({ versions: z.record(z.string(), z.unknown()) });
const versionSchema = z.object({ dist: z.object({ tarball: z.string() }) });

async function connectTo(url: URL, settings: NpmSettings, signal?: AbortSignal): Promise<Socket> {
  const isSecure = url.protocol === 'https:';
  const host = url.hostname.replace(/^\[|\]$/g, '');
  const address = { host, port: Number(url.port || (isSecure ? 443 : 80)) };
  const proxy = proxyFor(address, settings.proxyOf(url));
  const socket = proxy && (await openTunnel(proxy, address, signal));
  if (!isSecure) return socket ?? connect(address);
  return connectSecurely({ ...address, ...settings.tls, socket, servername: isIP(host) ? undefined : host });
}

async function get(first: URL, settings: NpmSettings, signal?: AbortSignal): Promise<IncomingMessage> {
  for (let [url, redirects] = [first, 0]; redirects <= MAX_REDIRECTS; redirects++) {
    const socket = await connectTo(url, settings, signal);
    socket.setTimeout(SILENCE_LIMIT_MS, () => socket.destroy(new Error('no answer in 15 s')));
    // A registry that uses TLS must not be able to have its token sent without.
    const authorization = url.protocol === first.protocol && settings.authorizationFor(url);
    const headers = { host: url.host, 'user-agent': 'sysadm', ...(authorization && { authorization }) };
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      request({ path: url.pathname + url.search, headers, signal, createConnection: () => socket }, resolve)
        .on('error', reject)
        .end();
    });
    const {
      statusCode = 0,
      headers: { location },
    } = response;
    if (statusCode !== 200) response.destroy();
    if (!location || statusCode < 300 || statusCode > 399) return response;
    url = new URL(location, url);
  }
  throw new Error('it redirects without end');
}

async function bodyOf(response: IncomingMessage, onProgress?: (transfer: Transfer) => void): Promise<Buffer> {
  const { statusCode: status } = response;
  if (status === 401 || status === 403)
    throw new Error(`it refused with status ${status}. Check the token in your .npmrc`);
  if (status !== 200) throw new Error(status === 404 ? 'it has no such package' : `it gave status ${status}`);
  const chunks: Buffer[] = [];
  const total = Number(response.headers['content-length']) || null;
  let done = 0;
  for await (const chunk of response as AsyncIterable<Buffer>) {
    if ((done += chunk.length) > MAX_DOWNLOAD_BYTES)
      throw new Error(`it sent over ${formatBytes(MAX_DOWNLOAD_BYTES)}`);
    chunks.push(chunk);
    onProgress?.({ done, total });
  }
  return Buffer.concat(chunks);
}

/** For a registry that keeps its archives in a place of its own. */
async function listedUrl(listing: IncomingMessage, version: string): Promise<string> {
  const { versions } = listingSchema.parse(JSON.parse((await bodyOf(listing)).toString()));
  const found = versionSchema.safeParse(versions[version]);
  if (!found.success) throw new Error('it lacks that version');
  return found.data.dist.tarball;
}

function causeOf(error: unknown): string {
  const code = errorCode(error) ?? '';
  if (/CERT|SIGNATURE/.test(code)) return `${errorMessage(error)}. Name its authority in npm's "cafile"`;
  if (code === 'ECONNRESET') return 'the connection broke';
  return errorMessage(error).replace(/\.$/, '') || code;
}

export async function download(
  { name, version }: PinnedPackage,
  onProgress: (transfer: Transfer) => void,
  signal?: AbortSignal,
): Promise<Buffer> {
  const settings = readNpmSettings();
  const registry = settings.registryOf(name);
  try {
    if (settings.isOffline) throw new Error('npm is set to be offline');
    const fetch = (path: string): Promise<IncomingMessage> => get(new URL(path, registry), settings, signal);
    let response = await fetch(`${name}/-/${name.split('/').at(-1)}-${version}.tgz`);
    if (response.statusCode === 404)
      response = await fetch(await listedUrl(await fetch(name.replace('/', '%2f')), version));
    return await bodyOf(response, onProgress);
  } catch (error) {
    const message = `Cannot fetch ${name} ${version} from ${registry.host}: ${causeOf(error)}.`;
    throw new SysadmError('unreachable', message);
  }
}

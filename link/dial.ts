import { isIP } from 'node:net';
import { networkInterfaces } from 'node:os';
import type { Duplex } from 'node:stream';
import { connect, createSecureContext, type SecureContext, type TLSSocket } from 'node:tls';
import { WebSocket } from 'ws';
import { formatAddress, withoutZone, type Address } from '../protocol/address.js';
import { errorCode, errorMessage, LegError, SysadmError, type Leg } from '../protocol/errors.js';
import { generateMask, WebSocketChannel, type Channel } from './channel.js';
import { fingerprintOf } from './fingerprint.js';
import { LOCAL_NETWORK_CURE, mayBeLocalNetworkRefusal } from './local-network.js';
import { openTunnel, proxyFor, proxySettings } from './proxy.js';

const DIAL_TIMEOUT_MS = 10_000;
/** An original server sends a job's whole output in one message. */
const MAX_INCOMING_BYTES = 64 * 1024 * 1024;

export interface DialOptions {
  /** A TLS client certificate and its key, in PEM. */
  present?: { key: string; cert: string };
  maxMessageBytes?: number;
  signal?: AbortSignal;
  /** Heed `HTTPS_PROXY` and `NO_PROXY`. */
  mayUseProxy?: boolean;
  /** A way to the peer that is open already, and what messages call the peer. It is closed with the connection. */
  tunnel?: { stream: Duplex; peer: string };
}

interface Handshake {
  socket: TLSSocket;
  offered: string;
}

const causes: Record<string, [leg: Leg, cause: string]> = {
  ENOTFOUND: ['name', 'the host name is not known'],
  EAI_AGAIN: ['name', 'the host name could not be looked up'],
  EHOSTUNREACH: ['route', 'there is no route to the host'],
  ENETUNREACH: ['route', 'this computer has no route to that network'],
  EADDRNOTAVAIL: ['route', 'this computer has no address that can reach it'],
  ETIMEDOUT: ['route', 'it did not answer'],
  EACCES: ['route', 'a firewall forbids it'],
  EPERM: ['route', 'a firewall forbids it'],
  EMFILE: ['route', 'this program has too many files open (ulimit -n)'],
  ECONNREFUSED: ['server', 'nothing listens on that port'],
  ECONNRESET: ['server', 'the other end closed the connection'],
  ERR_SSL_WRONG_VERSION_NUMBER: ['server', 'that port does not speak TLS'],
};

const refusals: Record<number, string> = {
  429: 'it has blocked this address for now, after too many failed logins or connections',
  503: 'it has too many connections, or is stopping',
};

function peerAt(address: Address, { tunnel }: DialOptions): string {
  return tunnel?.peer ?? formatAddress(address);
}

const NEEDS_ZONE = 'a link-local address must end in % and a network interface of this computer that is up';

/** Windows numbers its interfaces, and finds one by itself. */
function lacksZone(host: string): boolean {
  if (!host.startsWith('fe80:') || process.platform === 'win32') return false;
  return !Object.hasOwn(networkInterfaces(), host.split('%')[1] ?? '');
}

function mayBeRefusedByMacOs(error: Error & { address?: string }): boolean {
  return errorCode(error) === 'EHOSTUNREACH' && mayBeLocalNetworkRefusal(error.address ?? '');
}

/** The error's `cause` is the system's own. */
function unreachable(address: Address, options: DialOptions, failure: Error, hasArrived: boolean): LegError {
  // Of a name's several addresses, one that was reached tells the most.
  const tries = failure instanceof AggregateError ? (failure.errors as Error[]) : [];
  const error =
    tries.find((one) => errorCode(one) === 'ECONNREFUSED') ??
    tries.find(mayBeRefusedByMacOs) ??
    tries[0] ??
    failure;
  const [leg, cause] = causes[errorCode(error) ?? ''] ?? [hasArrived ? 'server' : 'route', error.message];
  const cure = mayBeRefusedByMacOs(error) ? ` ${LOCAL_NETWORK_CURE}` : '';
  const message = `Cannot connect to ${peerAt(address, options)}: ${cause}.${cure}`;
  return Object.assign(new LegError(leg, message), { cause: error });
}

// Connections share one context. It loads no certificate authorities, which takes longer than many handshakes.
let sharedContext: SecureContext | undefined;

function handshakeOn(tunnel: Duplex | undefined, address: Address, options: DialOptions): Promise<Handshake> {
  return new Promise((resolve, reject) => {
    if (options.signal?.aborted) tunnel?.destroy();
    options.signal?.throwIfAborted();
    // A newer libuv would pick an interface by itself, where that address may be another machine's.
    if (!tunnel && lacksZone(address.host))
      throw new LegError('name', `Cannot connect to ${formatAddress(address)}: ${NEEDS_ZONE}.`);
    const socket = connect({
      ...address,
      socket: tunnel,
      servername: isIP(address.host) ? undefined : address.host,
      secureContext: options.present
        ? createSecureContext({ ...options.present, ca: [] })
        : (sharedContext ??= createSecureContext({ ca: [] })),
      // Trust comes from the pinned key, not from a certificate authority.
      rejectUnauthorized: false,
    });
    const abort = (): void => void socket.destroy(new Error('the attempt was stopped'));
    const timer = setTimeout(() => socket.destroy(new Error('no answer in 10 s')), DIAL_TIMEOUT_MS);
    const settle = (): void => {
      clearTimeout(timer);
      options.signal?.removeEventListener('abort', abort);
    };
    options.signal?.addEventListener('abort', abort);
    socket.setNoDelay(true);
    let hasArrived = tunnel !== undefined;
    socket.once('connect', () => (hasArrived = true)).once('close', () => tunnel?.destroy());
    socket.on('error', (error: Error) => {
      settle();
      reject(unreachable(address, options, error, hasArrived));
    });
    socket.once('secureConnect', () => {
      settle();
      try {
        const certificate = socket.getPeerX509Certificate();
        if (!certificate) throw new Error('it showed no certificate');
        resolve({ socket, offered: fingerprintOf(certificate.publicKey) });
      } catch (error) {
        socket.destroy(error as Error);
      }
    });
  });
}

async function handshake(address: Address, options: DialOptions): Promise<Handshake> {
  if (options.tunnel) return handshakeOn(options.tunnel.stream, address, options);
  let proxyFailure: unknown;
  try {
    const proxy = options.mayUseProxy && proxyFor(address, proxySettings());
    if (proxy) return await handshakeOn(await openTunnel(proxy, address, options.signal), address, options);
  } catch (error) {
    proxyFailure = error;
  }
  // Many proxies allow only port 443, or cannot see the local network.
  return handshakeOn(undefined, address, options).catch((error: unknown) => {
    if (!proxyFailure) throw error;
    throw new SysadmError(
      'unreachable',
      `${errorMessage(proxyFailure)} Without the proxy: ${errorMessage(error)}`,
    );
  });
}

/** The fingerprint that a peer shows, for a person to confirm. Sends nothing but the TLS handshake. */
export async function probeFingerprint(address: Address, options: DialOptions = {}): Promise<string> {
  const { socket, offered } = await handshake(address, options);
  socket.destroy();
  return offered;
}

export function probeBridge(address: Address): Promise<string> {
  return probeFingerprint(address, { mayUseProxy: true });
}

export function untrustedKey(peer: string, pinned: string | null, offered: string): SysadmError {
  const message = pinned
    ? `The key of ${peer} has changed, so nothing was sent. Trusted: ${pinned}. Now offered: ${offered}.`
    : `The key of ${peer} is not confirmed yet. It offers ${offered}.`;
  return new SysadmError('untrusted', message, offered);
}

/** Opens a WebSocket to the holder of the pinned key. Any other peer is not sent even the HTTP request. */
export async function dialSocket(
  address: Address,
  pinned: string | null,
  options: DialOptions = {},
): Promise<{ webSocket: WebSocket; transport: TLSSocket }> {
  const { socket, offered } = await handshake(address, options);
  if (offered !== pinned) {
    socket.destroy();
    throw untrustedKey(peerAt(address, options), pinned, offered);
  }
  return new Promise((resolve, reject) => {
    const webSocket = new WebSocket(
      `wss://${formatAddress({ ...address, host: withoutZone(address.host) })}/`,
      {
        createConnection: () => socket,
        perMessageDeflate: false,
        generateMask,
        maxPayload: options.maxMessageBytes ?? MAX_INCOMING_BYTES,
      },
    );
    const abort = (): void => webSocket.terminate();
    const timer = setTimeout(abort, DIAL_TIMEOUT_MS);
    const settle = (): void => {
      clearTimeout(timer);
      options.signal?.removeEventListener('abort', abort);
    };
    options.signal?.addEventListener('abort', abort);
    webSocket.on('error', (error) => {
      settle();
      reject(unreachable(address, options, error, true));
    });
    webSocket.once('unexpected-response', (_request, { statusCode = 0 }) => {
      const cause = refusals[statusCode] ?? `it answered with the HTTP status ${statusCode}`;
      reject(unreachable(address, options, new Error(cause), true));
      webSocket.terminate();
    });
    webSocket.once('open', () => {
      settle();
      // A bridge speaks first: hold its message until the caller has had a turn to listen.
      webSocket.pause();
      setImmediate(() => webSocket.resume());
      resolve({ webSocket, transport: socket });
    });
  });
}

export async function dial(address: Address, pinned: string | null, options?: DialOptions): Promise<Channel> {
  const { webSocket, transport } = await dialSocket(address, pinned, options);
  return new WebSocketChannel(webSocket, transport);
}

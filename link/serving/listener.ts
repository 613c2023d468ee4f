import { once } from 'node:events';
import type { IncomingHttpHeaders, IncomingMessage, ServerResponse } from 'node:http';
import { createServer, type Server } from 'node:https';
import type { AddressInfo, Socket } from 'node:net';
import type { SecureContextOptions, TLSSocket } from 'node:tls';
import { WebSocketServer, type WebSocket } from 'ws';
import type { Address } from '../../protocol/address.js';
import { ApiError, errorCode, errorMessage, SysadmError } from '../../protocol/errors.js';
import { errorArgs } from '../../protocol/messages.js';
import type { Channel } from '../channel.js';
import { acceptedChannel } from './accepted-channel.js';
import { Connections, type Connection, type ConnectionLimits } from './connections.js';
import type { TlsIdentity } from './tls-identity.js';

/** No certificate authority is trusted, so none is loaded. */
const TLS_TERMS: SecureContextOptions = { minVersion: 'TLSv1.2', ca: [] };

export interface Accepted {
  channel: Channel;
  connection: Connection;
  webSocket: WebSocket;
  transport: TLSSocket;
}

export interface ListenerOptions {
  pem: TlsIdentity['pem'];
  limits: ConnectionLimits;
  maxMessageBytes: number;
  onChannel(accepted: Accepted): void;
  onRequest(request: IncomingMessage, response: ServerResponse, connection: Connection): void;
  warn(problem: string): void;
}

const listenCauses: Record<string, string> = {
  EADDRINUSE: 'it is in use. Choose another with --port',
  EACCES: 'this account may not open it. Choose another with --port',
  EADDRNOTAVAIL: 'this machine has no such address. Check --host',
};

/** A page's origin is a URL, or `null` in a sandbox. The original's programs send a bare word. */
function refusalOfWebPage(headers: IncomingHttpHeaders): ApiError | undefined {
  const origin = String(headers.origin ?? headers['sec-websocket-origin'] ?? '');
  const site = headers['sec-fetch-site'];
  if (origin.includes(':') || origin === 'null' || (site && site !== 'none')) {
    return new ApiError(403, 'Requests from web pages are refused. Send no Origin header.');
  }
}

/** Node has no public way to it. */
function descriptorOf(server: Server): number {
  return (server as { _handle?: { fd?: number } })._handle?.fd ?? -1;
}

export function sendJson(
  response: ServerResponse,
  status: number,
  args: unknown,
  headers: Record<string, string> = {},
): void {
  const body = `${JSON.stringify({ args })}\n`;
  response.writeHead(status, {
    'Content-Type': 'application/json; charset=utf-8',
    'Content-Length': Buffer.byteLength(body),
    'Cache-Control': 'no-store',
    'X-Content-Type-Options': 'nosniff',
    ...headers,
  });
  response.end(body);
}

function refuseUpgrade(socket: Socket, refusal: ApiError): void {
  const args = errorArgs(refusal);
  const body = JSON.stringify({ args });
  const head = `HTTP/1.1 ${args.code} ${args.message}\r\nConnection: close\r\nContent-Type: application/json`;
  socket.end(`${head}\r\nContent-Length: ${Buffer.byteLength(body)}\r\n\r\n${body}`, () => socket.destroy());
}

/** TLS ports that each take WebSocket and plain requests, under one set of limits. */
export class Listener {
  readonly connections: Connections;
  readonly #options: ListenerOptions;
  readonly #servers: Server[] = [];
  readonly #webSockets: WebSocketServer;
  #isServing = false;

  constructor(options: ListenerOptions) {
    this.#options = options;
    this.connections = new Connections(options.limits);
    this.#webSockets = new WebSocketServer({
      noServer: true,
      clientTracking: false,
      autoPong: false,
      maxPayload: options.maxMessageBytes,
    });
  }

  /** Without a host it listens on every address. Whoever comes before `whenBound` has returned is dropped unread. */
  async listen(
    host: string | undefined,
    ports: number[],
    whenBound?: (descriptors: number[]) => void,
  ): Promise<Address[]> {
    const addresses: Address[] = [];
    for (const port of ports) addresses.push(await this.#bind(host, port));
    whenBound?.(this.#servers.map(descriptorOf));
    this.#isServing = true;
    return addresses;
  }

  useCertificate(pem: TlsIdentity['pem']): void {
    for (const server of this.#servers) server.setSecureContext({ ...pem, ...TLS_TERMS });
  }

  stopListening(): void {
    for (const server of this.#servers.splice(0)) server.close();
  }

  async #bind(host: string | undefined, port: number): Promise<Address> {
    const { pem, warn } = this.#options;
    // A client certificate is optional, and only ever compared with a key being registered.
    const server = createServer({
      ...pem,
      ...TLS_TERMS,
      requestCert: true,
      rejectUnauthorized: false,
    });
    server.on('connection', (socket: Socket) =>
      this.#isServing ? this.connections.accept(socket.setNoDelay(true)) : socket.destroy(),
    );
    server.on('secureConnection', (socket) => socket.disableRenegotiation());
    server.on('upgrade', (request, socket: TLSSocket, head) => this.#upgrade(request, socket, head));
    server.on('request', (request, response) => this.#serve(request, response));
    try {
      await once(server.listen({ host, port, backlog: 2048 }), 'listening');
    } catch (error) {
      throw new SysadmError(
        'unreachable',
        `Cannot listen on port ${port}: ${listenCauses[errorCode(error) ?? ''] ?? errorMessage(error)}.`,
      );
    }
    server.on('error', (error) => warn(`A connection could not be accepted: ${error.message}`));
    this.#servers.push(server);
    const bound = server.address() as AddressInfo;
    return { host: bound.address, port: bound.port };
  }

  #serve(request: IncomingMessage, response: ServerResponse): void {
    const connection = this.connections.find(request.socket);
    if (!connection) return void request.socket.destroy();
    const refusal = connection.refusal ?? refusalOfWebPage(request.headers);
    if (refusal) sendJson(response, refusal.status, errorArgs(refusal), { Connection: 'close' });
    else this.#options.onRequest(request, response, connection);
  }

  #upgrade(request: IncomingMessage, transport: TLSSocket, head: Buffer): void {
    transport.on('error', () => transport.destroy());
    const connection = this.connections.find(transport);
    if (!connection) return void transport.destroy();
    const refusal = connection.refusal ?? refusalOfWebPage(request.headers);
    if (refusal) return refuseUpgrade(transport, refusal);
    this.#webSockets.handleUpgrade(request, transport, head, (webSocket) => {
      const channel = acceptedChannel(webSocket, transport, connection);
      this.#options.onChannel({ channel, connection, webSocket, transport });
    });
  }
}

/** `PUT /NAMESPACE/NAME`, with `args` as the body: the same requests as over a WebSocket. */
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { TLSSocket } from 'node:tls';
import { MAX_BYTES_BEFORE_LOGIN, TOO_LARGE_BEFORE_LOGIN } from '../link/serving/accepted-channel.js';
import type { Connection } from '../link/serving/connections.js';
import { MAX_MESSAGE_BYTES, sendJson } from '../link/serving/listener.js';
import { PendingChallenge } from '../link/serving/pending-challenge.js';
import { ApiError } from '../protocol/errors.js';
import { errorArgs, MAX_REQUEST_VALUES, parseJson } from '../protocol/messages.js';
import type { Login } from './auth/logins.js';
import { directOrigin, type Origin } from './auth/origin.js';
import type { Caller, Services } from './call.js';
import { toRefusal } from './refusal.js';
import { routeFor } from './routes.js';

const METHODS = ['GET', 'PUT', 'POST'];
const MAX_PIPELINED = 32;

const extraHeaders: Record<number, Record<string, string>> = {
  401: { 'WWW-Authenticate': 'Basic realm="SysAdm", charset="UTF-8"' },
  405: { Allow: METHODS.join(', ') },
};

/** What lasts from one request of a connection to the next. A login does not. */
const lanes = new WeakMap<
  Connection,
  { challenge: PendingChallenge; last: Promise<void>; waiting: number }
>();

async function readBody(request: IncomingMessage, isLoggedIn: boolean): Promise<string> {
  const limit = isLoggedIn ? MAX_MESSAGE_BYTES : MAX_BYTES_BEFORE_LOGIN;
  const tooLarge = (): ApiError =>
    new ApiError(413, isLoggedIn ? 'A request may be at most 4 MiB.' : TOO_LARGE_BEFORE_LOGIN);
  if (Number(request.headers['content-length']) > limit) throw tooLarge();
  const chunks: Buffer[] = [];
  let length = 0;
  try {
    for await (const chunk of request.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
      if ((length += chunk.length) > limit) break;
      chunks.push(chunk);
    }
  } catch {
    throw new ApiError(400, 'The request was cut short.');
  }
  if (length > limit) throw tooLarge();
  return new TextDecoder().decode(Buffer.concat(chunks));
}

/** With Basic, `isForOneRequest` is set: no token of that login is ever given out. */
async function logIn(
  header: string,
  origin: Origin,
  { authenticator, logins }: Services,
): Promise<{ login: Login; isForOneRequest: boolean }> {
  const [, scheme = '', credentials = ''] = /^(\S+) +(\S+) *$/.exec(header) ?? [];
  if (scheme.toLowerCase() === 'bearer')
    return { login: await authenticator.byToken(origin, credentials), isForOneRequest: false };
  const [, user, password = ''] = /^([^:]*):(.*)$/s.exec(Buffer.from(credentials, 'base64').toString()) ?? [];
  if (scheme.toLowerCase() !== 'basic' || user === undefined)
    throw new ApiError(401, 'Log in with HTTP Basic or a Bearer token.');
  return {
    login: logins.create(await authenticator.byPassword(origin, user, password)),
    isForOneRequest: true,
  };
}

async function answer(
  request: IncomingMessage,
  connection: Connection,
  challenge: PendingChallenge,
  services: Services,
): Promise<unknown> {
  if (!METHODS.includes(request.method ?? '')) throw new ApiError(405, 'Use PUT or POST, or GET to read.');
  const [, namespace, name = '', query] =
    /^\/([^/?]+)\/([^/?]+)\/?(?:\?(.*))?$/.exec(request.url ?? '') ?? [];
  if (!namespace) throw new ApiError(404, 'The path is /NAMESPACE/NAME, as in /rpc/identify.');

  const origin = directOrigin(connection, request.socket as TLSSocket);
  const { authorization } = request.headers;
  const isOpenToAll = namespace === 'rpc' && name === 'identify';
  const entry = authorization && !isOpenToAll ? await logIn(authorization, origin, services) : undefined;
  try {
    if (entry) connection.hasLoggedIn = true;
    const body = await readBody(request, entry !== undefined);
    const args =
      body.trim() === ''
        ? Object.fromEntries(new URLSearchParams(query))
        : parseJson(body, MAX_REQUEST_VALUES);
    const route = routeFor({ namespace, name, args });
    if (request.method === 'GET' && route.changes)
      throw new ApiError(405, 'GET only reads. Use PUT or POST for this.');
    const caller: Caller = {
      origin,
      challenge,
      login: entry?.login,
      setLogin: (login) => void (login && (connection.hasLoggedIn = true)),
    };
    return (await (await route.begin(args, { caller, services, afterReply: () => {} })).reply) ?? {};
  } finally {
    if (entry?.isForOneRequest) services.logins.end(entry.login, 'Its request has ended.');
  }
}

export function serveRest(
  request: IncomingMessage,
  response: ServerResponse,
  connection: Connection,
  services: Services,
): void {
  const lane = lanes.get(connection) ?? {
    challenge: new PendingChallenge(),
    last: Promise.resolve(),
    waiting: 0,
  };
  lanes.set(connection, lane);
  if (++lane.waiting > MAX_PIPELINED) return void request.socket.destroy();
  // The next is taken only when this one's reply has left, so a client that does not read gathers none.
  const closed = new Promise((resolve) => response.once('close', resolve));
  lane.last = lane.last.then(async () => {
    try {
      sendJson(response, 200, await answer(request, connection, lane.challenge, services));
    } catch (error) {
      const refusal = toRefusal(error, services);
      // A body that was not read must not be, however large.
      sendJson(response, refusal.status, errorArgs(refusal), {
        ...extraHeaders[refusal.status],
        ...(!request.complete && { Connection: 'close' }),
      });
    }
    await closed;
    lane.waiting--;
  });
}

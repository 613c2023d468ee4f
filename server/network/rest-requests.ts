/** HTTP's part of REST: `PUT /NAMESPACE/NAME`, with `args` as the body. */
import type { IncomingMessage, ServerResponse } from 'node:http';
import { sendJson } from '../../link/serving/listener.js';
import { bodyLimit } from '../../link/serving/message-limits.js';
import { ApiError, asApiError } from '../../protocol/errors.js';
import { errorArgs } from '../../protocol/messages.js';
import type { RestHead, RestLane } from './reception.js';

const METHODS = ['GET', 'PUT', 'POST'];
const MAX_PIPELINED = 32;

const extraHeaders: Record<number, Record<string, string>> = {
  401: { 'WWW-Authenticate': 'Basic realm="SysAdm", charset="UTF-8"' },
  405: { Allow: METHODS.join(', ') },
};

async function readBody(request: IncomingMessage, isLoggedIn: boolean): Promise<string> {
  const { bytes, refusal } = bodyLimit(isLoggedIn);
  if (Number(request.headers['content-length']) > bytes) throw refusal();
  const chunks: Buffer[] = [];
  let length = 0;
  try {
    for await (const chunk of request.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
      if ((length += chunk.length) > bytes) break;
      chunks.push(chunk);
    }
  } catch {
    throw new ApiError(400, 'The request was cut short.');
  }
  if (length > bytes) throw refusal();
  return new TextDecoder().decode(Buffer.concat(chunks));
}

function readCredentials(header: string): RestHead['credentials'] {
  const [, scheme = '', text = ''] = /^(\S+) +(\S+) *$/.exec(header) ?? [];
  if (scheme.toLowerCase() === 'bearer') return { token: text };
  const [, user, password = ''] = /^([^:]*):(.*)$/s.exec(Buffer.from(text, 'base64').toString()) ?? [];
  if (scheme.toLowerCase() !== 'basic' || user === undefined)
    throw new ApiError(401, 'Log in with HTTP Basic or a Bearer token.');
  return { user, password };
}

/** The requests of one connection. */
export class RestRequests {
  readonly #lane: RestLane;
  #last: Promise<void> = Promise.resolve();
  #waiting = 0;

  constructor(lane: RestLane) {
    this.#lane = lane;
  }

  serve(request: IncomingMessage, response: ServerResponse): void {
    if (++this.#waiting > MAX_PIPELINED) return void request.socket.destroy();
    // The next is taken only when this one's reply has left, so a client that does not read gathers none.
    const closed = new Promise((resolve) => response.once('close', resolve));
    this.#last = this.#last.then(async () => {
      try {
        sendJson(response, 200, await this.#answer(request));
      } catch (error) {
        const refusal = asApiError(error, 'The request failed.');
        // A body that was not read must not be, however large.
        sendJson(response, refusal.status, errorArgs(refusal), {
          ...extraHeaders[refusal.status],
          ...(!request.complete && { Connection: 'close' }),
        });
      }
      await closed;
      this.#waiting--;
    });
  }

  close(): void {
    this.#lane.close();
  }

  async #answer(request: IncomingMessage): Promise<unknown> {
    if (!METHODS.includes(request.method ?? '')) throw new ApiError(405, 'Use PUT or POST, or GET to read.');
    const [, namespace, name = '', query] =
      /^\/([^/?]+)\/([^/?]+)\/?(?:\?(.*))?$/.exec(request.url ?? '') ?? [];
    if (!namespace) throw new ApiError(404, 'The path is /NAMESPACE/NAME, as in /rpc/identify.');
    const { authorization } = request.headers;
    const isOpenToAll = namespace === 'rpc' && name === 'identify';
    const credentials = authorization && !isOpenToAll ? readCredentials(authorization) : undefined;
    const head = { isGet: request.method === 'GET', namespace, name, credentials };
    return this.#lane.answer(head, async (isLoggedIn) => {
      const body = await readBody(request, isLoggedIn);
      return body.trim() === '' ? JSON.stringify(Object.fromEntries(new URLSearchParams(query))) : body;
    });
  }
}

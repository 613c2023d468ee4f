/** A request by REST is the same as one over a WebSocket, but its login does not last to the next. */
import { bodyLimit } from '../link/serving/message-limits.js';
import { PendingChallenge } from '../link/serving/pending-challenge.js';
import { ApiError } from '../protocol/errors.js';
import { MAX_REQUEST_VALUES, parseJson } from '../protocol/messages.js';
import type { Login } from './auth/logins.js';
import type { Origin } from './auth/origin.js';
import type { Caller, Services } from './call.js';
import type { RestHead, RestLane } from './network/reception.js';
import { toRefusal } from './refusal.js';
import { routeFor } from './routes.js';

async function logIn(
  { credentials }: RestHead,
  origin: Origin,
  services: Services,
): Promise<Login | undefined> {
  const { authenticator, logins } = services;
  if (!credentials) return;
  if ('token' in credentials) return authenticator.byToken(origin, credentials.token);
  return logins.create(await authenticator.byPassword(origin, credentials.user, credentials.password));
}

export function answerRest(origin: Origin, services: Services): RestLane['answer'] {
  const challenge = new PendingChallenge();
  return async (head, readBody) => {
    let login: Login | undefined;
    try {
      login = await logIn(head, origin, services);
      if (login) origin.noteLogin();
      const [body, limit] = [await readBody(login !== undefined), bodyLimit(login !== undefined)];
      if (body.length > limit.bytes) throw limit.refusal();
      const args = parseJson(body, MAX_REQUEST_VALUES);
      const route = routeFor({ namespace: head.namespace, name: head.name, args });
      if (head.isGet && route.changes) throw new ApiError(405, 'GET only reads. Use PUT or POST for this.');
      const caller: Caller = { origin, challenge, login, setLogin: (made) => made && origin.noteLogin() };
      return (await (await route.begin(args, { caller, services, afterReply: () => {} })).reply) ?? {};
    } catch (error) {
      throw toRefusal(error, services);
    } finally {
      // No token of a login by Basic is ever given out.
      if (login && head.credentials && 'user' in head.credentials)
        services.logins.end(login, 'Its request has ended.');
    }
  };
}

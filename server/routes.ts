/** Leads a request to its handler, past the checks that its descriptor asks for. There is no other way there. */
import { ApiError } from '../protocol/errors.js';
import { isRecord, type Message } from '../protocol/messages.js';
import { subsystems, type SubsystemName } from '../protocol/subsystems/all.js';
import { writeRights, type ActionDescriptor, type Subsystem } from '../protocol/subsystems/descriptor.js';
import { validate } from '../protocol/validate.js';
import { whyNot } from './auth/rights.js';
import type { Call, LoggedInCall } from './call.js';
import { handlers } from './subsystems/all.js';

export interface Route extends Pick<ActionDescriptor, 'isLogin' | 'isPipelined'> {
  changes: boolean;
  /** Resolves once the request has taken effect. Its reply may follow later; undefined means that there is none. */
  begin(args: unknown, call: Call): Promise<{ reply: unknown }>;
}

type Handler = (args: unknown, call: Call) => unknown;

async function withLogin(call: Call): Promise<LoggedInCall> {
  const { login } = call.caller;
  if (!login) throw new ApiError(401, 'Log in first.');
  await call.services.logins.review(login);
  return { ...call, login, from: call.caller.origin.label };
}

function checkRight({ right }: Pick<ActionDescriptor, 'right'>, { login, services }: LoggedInCall): void {
  if (!services.logins.isValid(login)) throw new ApiError(401, `${login.endReason} Log in again.`);
  const problem = whyNot(right, login, services.accounts);
  if (problem) throw new ApiError(403, problem);
}

function toRoute(action: ActionDescriptor, handle: Handler): Route {
  const read = (args: unknown): unknown =>
    validate(action.args, args, (problem) => new ApiError(400, problem));
  return {
    isLogin: action.isLogin,
    isPipelined: action.isPipelined,
    changes: action.changes ?? writeRights.includes(action.right),
    async begin(args, given) {
      // A login is decided in full before the next request is looked at.
      if (action.right === 'none') return { reply: await handle(read(args), given) };
      const call = await withLogin(given);
      checkRight(action, call);
      return { reply: handle(read(args), call) };
    },
  };
}

/** A stranger is told to log in, and learns nothing of what is served. */
function refusing(status: number, detail: string): Route {
  return {
    changes: false,
    async begin(_args, call) {
      checkRight({ right: 'read' }, await withLogin(call));
      throw new ApiError(status, detail);
    },
  };
}

function finderFor(
  { actions, hasOneAction }: Subsystem,
  handlerOf: Record<string, Handler>,
): (args: unknown) => Route {
  const routes = new Map(
    Object.entries(actions).flatMap(([name, action]) => {
      const route = toRoute(action, handlerOf[name] as Handler);
      return [name, ...(action.aliases ?? [])].map((known) => [known, route] as const);
    }),
  );
  const [first] = routes.values();
  if (first && hasOneAction) return () => first;
  const unknown = refusing(400, `"action" must be one of ${[...routes.keys()].join(', ')}.`);
  return (args) =>
    (isRecord(args) && typeof args.action === 'string' && routes.get(args.action.toLowerCase())) || unknown;
}

const finders = new Map(
  Object.entries<Subsystem>(subsystems).flatMap(([name, subsystem]) => {
    const find = finderFor(subsystem, handlers[name as SubsystemName] as Record<string, Handler>);
    return [subsystem.path, ...(subsystem.aliases ?? [])].map((path) => [path, find] as const);
  }),
);
const notFound = refusing(404, 'There is no such subsystem. "rpc/query" lists them.');

export function routeFor({ namespace, name, args }: Omit<Message, 'id'>): Route {
  return finders.get(`${namespace}/${name}`.toLowerCase())?.(args) ?? notFound;
}

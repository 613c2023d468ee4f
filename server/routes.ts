/** Finds the handler for a request, and sees to it that nothing but `identify` and logins runs without a login. */
import { hostname } from 'node:os';
import { ApiError, errorCode, errorMessage } from '../protocol/errors.js';
import { JOBS_SUBSYSTEM } from '../protocol/jobs.js';
import { isRecord, type Message } from '../protocol/messages.js';
import { STATE_SUBSYSTEM } from '../protocol/system-state.js';
import type { Action, Call, LoggedInCall, Services } from './call.js';
import { systemState } from './machine-state.js';
import { dispatcherActions } from './subsystems/dispatcher.js';
import { subscribe, unsubscribe } from './subsystems/events.js';
import { whyNoJobs } from './subsystems/job-rights.js';
import { jobActions } from './subsystems/jobs.js';
import { keyActions, listChecksums } from './subsystems/keys.js';
import { loginRequests } from './subsystems/logins.js';
import { logActions } from './subsystems/logs.js';
import { networkActions, systemActions } from './subsystems/system.js';

const IDENTIFY = 'rpc/identify';
const HOSTNAME_LIFETIME_MS = 1000;

function listRights({ login, services }: LoggedInCall): Record<string, string> {
  const jobs = whyNoJobs(login, services) ? 'read' : 'read/write';
  const keys = login.isConfined ? 'read' : 'read/write';
  return {
    'rpc/dispatcher': jobs,
    [JOBS_SUBSYSTEM]: jobs,
    ...(!login.isConfined && { 'rpc/logs': 'read' }),
    'rpc/settings': keys,
    [STATE_SUBSYSTEM]: 'read',
    'sysadm/network': 'read',
    'sysadm/settings': keys,
    'sysadm/systemmanager': 'read',
  };
}

const singleActions = new Map<string, Action>([
  ['rpc/query', { handle: listRights }],
  ['rpc/list_ssl_checksums', listChecksums],
  [STATE_SUBSYSTEM, { handle: systemState }],
  ['events/subscribe', subscribe],
  ['events/unsubscribe', unsubscribe],
]);

const subsystems = new Map<string, Record<string, Action>>([
  ['rpc/dispatcher', dispatcherActions],
  // One table in the guide names it so.
  ['events/dispatcher', dispatcherActions],
  [JOBS_SUBSYSTEM, jobActions],
  ['rpc/logs', logActions],
  ['rpc/settings', keyActions],
  ['sysadm/settings', keyActions],
  ['settings/sysadm', keyActions],
  ['sysadm/network', networkActions],
  ['sysadm/systemmanager', systemActions],
]);

export interface Route extends Omit<Action, 'handle'> {
  isLogin?: true;
  /** Resolves once the request has taken effect. Its reply may follow later; undefined means that there is none. */
  begin(call: Call): Promise<{ reply: unknown }>;
}

function refusing(status: number, detail: string): Action {
  return {
    handle() {
      throw new ApiError(status, detail);
    },
  };
}

function actionFor(path: string, args: unknown): Action {
  const actions = subsystems.get(path);
  if (!actions)
    return singleActions.get(path) ?? refusing(404, 'There is no such subsystem. "rpc/query" lists them.');
  const name = isRecord(args) && typeof args.action === 'string' ? args.action.toLowerCase() : '';
  return (
    (Object.hasOwn(actions, name) && actions[name]) ||
    refusing(400, `"action" must be one of ${Object.keys(actions).join(', ')}.`)
  );
}

async function beginLoggedIn(action: Action, call: Call): Promise<{ reply: unknown }> {
  const { login } = call.caller;
  if (!login) throw new ApiError(401, 'Log in first.');
  await call.services.logins.review(login);
  if (!call.services.logins.isValid(login)) throw new ApiError(401, `${login.endReason} Log in again.`);
  return { reply: action.handle({ ...call, login }) };
}

let identity = { hostname: '', askedAt: -Infinity };

export function identify(): { type: 'server'; hostname: string } {
  // Asking the system costs as much as all the rest of this request.
  if (performance.now() - identity.askedAt > HOSTNAME_LIFETIME_MS)
    identity = { hostname: hostname(), askedAt: performance.now() };
  return { type: 'server', hostname: identity.hostname };
}

const identifyRoute: Route = { begin: async () => ({ reply: identify() }) };

export function routeFor({ namespace, name, args }: Omit<Message, 'id'>): Route {
  const path = `${namespace}/${name}`.toLowerCase();
  if (path === IDENTIFY) return identifyRoute;
  const logIn = loginRequests[path];
  if (logIn) return { changes: true, isLogin: true, begin: async (call) => ({ reply: await logIn(call) }) };
  const action = actionFor(path, args);
  return { ...action, begin: (call) => beginLoggedIn(action, call) };
}

/** What the caller is told of a failure. The cause of an unforeseen one stays in the server's own log. */
export function toRefusal(error: unknown, { warn }: Services): ApiError {
  if (error instanceof ApiError) return error;
  if (['ENOSPC', 'EDQUOT'].includes(errorCode(error) ?? ''))
    return new ApiError(507, "The server's disk is full.");
  warn(`A request failed: ${errorMessage(error)}`);
  return new ApiError(500, 'The server could not do that. Its own log has the cause.');
}

/** What a request's handler is given, whichever way the request came. */
import type * as z from 'zod/mini';
import type { KeyList } from '../link/serving/key-list.js';
import type { Lockout } from '../link/serving/lockout.js';
import type { PendingChallenge } from '../link/serving/pending-challenge.js';
import type { TlsIdentity } from '../link/serving/tls-identity.js';
import { ApiError } from '../protocol/errors.js';
import { isRecord } from '../protocol/messages.js';
import { validate } from '../protocol/validate.js';
import type { AuditLog, AuditLogName } from './audit-log.js';
import type { Accounts } from './auth/accounts.js';
import { isAdministrator, type Grant, type Login, type Logins } from './auth/logins.js';
import type { Origin } from './auth/origin.js';
import type { Dispatcher } from './jobs/dispatcher.js';
import type { Settings } from './settings.js';
import type { Streams } from './streams.js';

export interface Services {
  settings: Settings;
  identity: TlsIdentity;
  accounts: Accounts;
  logins: Logins;
  authenticator: {
    byPassword(origin: Origin, user: string, password: string): Promise<Grant>;
    byToken(origin: Origin, token: string): Promise<Login>;
    byKey(origin: Origin, challenge: PendingChallenge, answer: unknown): Promise<Grant>;
  };
  keys: KeyList;
  lockout: Lockout;
  audit: AuditLog;
  dispatcher: Dispatcher;
  warn(problem: string): void;
}

export interface Caller {
  readonly origin: Origin;
  readonly challenge: PendingChallenge;
  readonly login: Login | undefined;
  setLogin(login: Login | undefined): void;
  /** REST has none. */
  readonly streams?: Streams;
}

export interface Call {
  args: unknown;
  caller: Caller;
  services: Services;
  /** For what must not reach the caller before the reply does. */
  afterReply(action: () => void): void;
}

export interface LoggedInCall extends Call {
  login: Login;
}

export interface Action {
  /** It changes something, so GET may not ask for it. */
  changes?: true;
  /** It takes effect at once and only its reply waits, so the next request need not. */
  isPipelined?: true;
  handle(call: LoggedInCall): unknown;
}

export function readArgs<Args>(schema: z.ZodMiniType<Args>, args: unknown): Args {
  if (!isRecord(args)) throw new ApiError(400, '"args" must be an object.');
  return validate(schema, args, (problem) => new ApiError(400, problem));
}

export function streamsOf({ caller }: Call): Streams {
  if (!caller.streams)
    throw new ApiError(400, 'Events and live output need a WebSocket; REST cannot carry them.');
  return caller.streams;
}

/** "root from 192.0.2.7", for the audit log. */
export function who({ login, caller }: LoggedInCall): string {
  return `${login.account.name} from ${caller.origin.label}`;
}

export function audit(
  { services, login }: Pick<LoggedInCall, 'services' | 'login'>,
  log: AuditLogName,
  message: string,
): void {
  services.audit.record(log, message, isAdministrator(login) ? 'administrators' : 'others');
}

/** What a request's handler is given, whichever way the request came. */
import type { KeyList } from '../link/serving/key-list.js';
import type { Lockout } from '../link/serving/lockout.js';
import type { PendingChallenge } from '../link/serving/pending-challenge.js';
import type { RecordFolder } from '../link/serving/record-folder.js';
import type { TlsIdentity } from '../link/serving/tls-identity.js';
import type { Stream } from '../link/streams/stream.js';
import type { Streams } from '../link/streams/streams.js';
import { ApiError } from '../protocol/errors.js';
import type { Action, Args, Reply, SubsystemName, Subsystems } from '../protocol/subsystems/all.js';
import type { AuditLogName } from '../protocol/subsystems/logs.js';
import type { AuditLog } from './audit-log.js';
import type { Accounts } from './auth/accounts.js';
import { isAdministrator, type Grant, type Login, type Logins } from './auth/logins.js';
import type { Origin } from './auth/origin.js';
import type { ListedBridge } from './bridge-list.js';
import type { Dispatcher } from './jobs/dispatcher.js';
import type { Outbox } from './outbox.js';
import type { Settings } from './settings.js';

export interface Services {
  settings: Settings;
  identity: TlsIdentity;
  /** Tells this server from a clone with the same key. */
  instance: string;
  accounts: Accounts;
  logins: Logins;
  authenticator: {
    byPassword(origin: Origin, user: string, password: string): Promise<Grant>;
    byToken(origin: Origin, token: string): Promise<Login>;
    byKey(origin: Origin, challenge: PendingChallenge, answer: unknown): Promise<Grant>;
    reviewLogins(): void;
  };
  keys: KeyList;
  bridges: RecordFolder<ListedBridge>;
  lockout: Lockout;
  /** What connections without a login have waiting. */
  strangers: { heldBytes: number };
  audit: AuditLog;
  dispatcher: Dispatcher;
  warn(problem: string): void;
}

export interface Caller {
  readonly origin: Origin;
  readonly challenge: PendingChallenge;
  readonly login: Login | undefined;
  setLogin(login: Login | undefined): void;
  /** REST has neither. */
  readonly outbox?: Outbox;
  readonly streams?: Streams;
}

export interface Call {
  caller: Caller;
  services: Services;
  /** For what must not reach the caller before the reply does. */
  afterReply(action: () => void): void;
}

/** Someone with rights here, whether or not they are connected. */
export interface Principal {
  login: Grant;
  /** Where they act from, for the audit log. */
  from: string;
  services: Services;
}

export interface LoggedInCall extends Call, Principal {
  login: Login;
}

type CallFor<Descriptor> = Descriptor extends { right: 'none' } ? Call : LoggedInCall;

/** A handler for each action. It is called only once the right is checked and the arguments fit their schema. */
export type Handlers<Name extends SubsystemName> = {
  [Of in Action<Name>]: (
    args: Args<Name, Of>,
    call: CallFor<Subsystems[Name]['actions'][Of]>,
  ) => Reply<Name, Of> | Promise<Reply<Name, Of>>;
};

const NEEDS_WEBSOCKET = 'Events and live output need a WebSocket; REST cannot carry them.';

export function outboxOf({ caller }: Call): Outbox {
  if (!caller.outbox) throw new ApiError(400, NEEDS_WEBSOCKET);
  return caller.outbox;
}

/** The stream that the caller has numbered. It ends with the login. */
export function acceptStream({ caller }: LoggedInCall, number: number): Stream {
  if (!caller.streams) throw new ApiError(400, NEEDS_WEBSOCKET);
  const stream = caller.streams.open(number);
  stream.grantCredit();
  return stream;
}

/** "root from 192.0.2.7", for the audit log. */
export function who({ login, from }: Principal): string {
  return `${login.account.name} from ${from}`;
}

export function audit(
  { services, login }: Pick<Principal, 'services' | 'login'>,
  log: AuditLogName,
  message: string,
): void {
  services.audit.record(log, message, isAdministrator(login) ? 'administrators' : 'others');
}

import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import type { HelperCommand } from '../link/serving/helper-process.js';
import { KeyList } from '../link/serving/key-list.js';
import { Lockout } from '../link/serving/lockout.js';
import { loadTlsIdentity } from '../link/serving/tls-identity.js';
import { isFinalJobState } from '../protocol/jobs.js';
import { describeOutcome } from '../protocol/outcome.js';
import { AuditLog, quoted } from './audit-log.js';
import { Accounts, ownAccount } from './auth/accounts.js';
import { Authenticator } from './auth/authenticator.js';
import { Logins } from './auth/logins.js';
import { openBridgeList } from './bridge-list.js';
import type { Services } from './call.js';
import { Dispatcher } from './jobs/dispatcher.js';
import type { JobRecord } from './jobs/job-record.js';
import type { Settings } from './settings.js';

export interface ServerSetup {
  dataDir: string;
  settings: Settings;
  /** The embedded server serves only its own account, and checks no passwords. */
  isEmbedded: boolean;
  helper: HelperCommand;
  /** It holds its connections itself even as root. */
  isFrontless?: boolean;
  warn(problem: string): void;
}

export function auditLogIn(dataDir: string, warn: (problem: string) => void): AuditLog {
  return new AuditLog(join(dataDir, 'logs'), warn);
}

function workingFolder(): string {
  try {
    return process.cwd();
  } catch {
    // It has been deleted. A job that counts on it must not run somewhere else.
    return '/nonexistent';
  }
}

/** The data folder must be locked already. */
export function dispatcherFor({ dataDir, settings, helper, warn }: ServerSetup, audit: AuditLog): Dispatcher {
  const { jobOutputMib } = settings;
  const hostSetup = {
    dataDir,
    account: ownAccount(),
    environment: { ...process.env },
    workingFolder: workingFolder(),
    helper,
    jobOutputMib,
  };
  const dispatcher = new Dispatcher(hostSetup, settings, warn);
  const note = ({ status, isConfined }: JobRecord, end: string): void =>
    audit.record('dispatcher', `Job ${quoted(status.id)}: ${end}`, isConfined ? 'others' : 'administrators');
  dispatcher.observers.add({
    changed: (record) => isFinalJobState(record.status.state) && note(record, describeOutcome(record.status)),
    dropped: (record) => note(record, 'did not run, since the server died as it came'),
  });
  return dispatcher;
}

export function openServices(setup: ServerSetup): Services {
  const { dataDir, settings, isEmbedded, helper, warn } = setup;
  const identity = loadTlsIdentity(dataDir, settings, warn);
  const audit = auditLogIn(dataDir, warn);
  const accounts = new Accounts(settings, isEmbedded);
  const logins = new Logins(accounts, settings.tokenSeconds);
  const keys = new KeyList(dataDir, warn);
  const lockout = new Lockout(settings, (address) =>
    audit.record(
      'hostinfo',
      `Blocked: ${address} for ${settings.blockMinutes} min after failed logins`,
      'others',
    ),
  );
  const parts = { settings, accounts, logins, keys, lockout, audit, warn };
  return {
    ...parts,
    identity,
    bridges: openBridgeList(dataDir, warn),
    instance: randomUUID(),
    dispatcher: dispatcherFor(setup, audit),
    strangers: { heldBytes: 0 },
    authenticator: new Authenticator(parts, isEmbedded ? undefined : helper),
  };
}

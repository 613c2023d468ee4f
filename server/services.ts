import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { KeyList } from '../link/serving/key-list.js';
import { Lockout } from '../link/serving/lockout.js';
import { loadTlsIdentity } from '../link/serving/tls-identity.js';
import { isFinalJobState } from '../protocol/jobs.js';
import { describeOutcome } from '../protocol/outcome.js';
import { AuditLog, quoted } from './audit-log.js';
import { Accounts } from './auth/accounts.js';
import { Authenticator } from './auth/authenticator.js';
import { Logins } from './auth/logins.js';
import type { Services } from './call.js';
import { Dispatcher } from './jobs/dispatcher.js';
import { Launcher } from './jobs/launcher.js';
import type { Settings } from './settings.js';

export interface ServerSetup {
  dataDir: string;
  settings: Settings;
  /** The embedded server serves only its own account, and checks no passwords. */
  isEmbedded: boolean;
  /** The `sysadm-server` bundle, which holds the helper processes. */
  helperProgram: string;
  warn(problem: string): void;
}

export function auditLogIn(dataDir: string, warn: (problem: string) => void): AuditLog {
  return new AuditLog(join(dataDir, 'logs'), warn);
}

/** The data folder must be locked already. */
export function openServices({ dataDir, settings, isEmbedded, helperProgram, warn }: ServerSetup): Services {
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
  const parts = { settings, accounts, logins, keys, lockout, audit };

  const dispatcher = new Dispatcher(
    dataDir,
    settings,
    new Launcher(join(dataDir, 'pipes'), accounts.own, helperProgram),
    warn,
  );
  dispatcher.observers.add({
    changed({ status, isConfined }) {
      if (isFinalJobState(status.state))
        audit.record(
          'dispatcher',
          `Job ${quoted(status.id)}: ${describeOutcome(status)}`,
          isConfined ? 'others' : 'administrators',
        );
    },
  });
  return {
    ...parts,
    identity,
    instance: randomUUID(),
    dispatcher,
    warn,
    authenticator: new Authenticator(parts, isEmbedded ? undefined : helperProgram),
  };
}

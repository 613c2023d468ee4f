import { SysadmError, type ErrorCode } from '../../protocol/errors.js';
import { toPlainLine } from '../../protocol/plain-text.js';
import type { ConnectionState, ConnectionStatus } from '../types.js';

const stoppedStates: Partial<Record<ErrorCode, ConnectionState>> = {
  untrusted: 'needs-trust',
  'login-refused': 'needs-login',
  'ssh-needs-person': 'needs-ssh',
  'keychain-locked': 'locked',
  'passphrase-needed': 'locked',
  'wrong-passphrase': 'locked',
};

/** The state to stop in, for a failure that retrying cannot mend. */
export function stoppedStateFor(error: unknown): ConnectionState | undefined {
  return error instanceof SysadmError ? stoppedStates[error.code] : undefined;
}

export function idleStatus(): ConnectionStatus {
  return {
    state: 'idle',
    reason: null,
    since: Date.now(),
    offeredFingerprint: null,
    rights: {},
    isOutdated: false,
  };
}

/** Gives `previous` itself if nothing has changed. */
export function nextStatus(
  previous: ConnectionStatus,
  state: ConnectionState,
  error?: Error,
  {
    rights = previous.rights,
    isOutdated = previous.isOutdated,
    runsAs = previous.runsAs,
  }: Partial<ConnectionStatus> = {},
): ConnectionStatus {
  const status = {
    state,
    reason: error ? toPlainLine(error.message, 700) : null,
    since: state === previous.state ? previous.since : Date.now(),
    offeredFingerprint: (error instanceof SysadmError && error.fingerprint) || null,
    rights,
    isOutdated,
    runsAs,
  };
  return JSON.stringify(status) === JSON.stringify(previous) ? previous : status;
}

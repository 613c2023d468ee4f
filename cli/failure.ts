import { ApiError, errorMessage, SysadmError, type ErrorCode } from '../protocol/errors.js';
import { complain } from './terminal.js';

export const exitCodes = {
  failed: 1,
  usage: 2,
  timedOut: 124,
  cancelled: 130,
  brokenPipe: 141,
  unknown: 255,
} as const;

const cures: Partial<Record<ErrorCode, string>> = {
  'passphrase-needed': 'Set SYSADM_PASSPHRASE, or run this in a terminal to be asked.',
  unreachable: 'Check that the machine is up and that sysadm-server runs on it.',
};

export function usageError(message: string): SysadmError {
  return new SysadmError('invalid', message);
}

/** The same failure, followed by what to do about it. */
export function withCure(error: SysadmError, cure: string): SysadmError {
  return new SysadmError(error.code, `${error.message} ${cure}`, error.fingerprint);
}

export function hasCode(error: unknown, ...codes: ErrorCode[]): error is SysadmError {
  return error instanceof SysadmError && codes.includes(error.code);
}

export function describeFailure(error: unknown): string {
  if (error instanceof ApiError) return `The server refused (${error.status}): ${error.message}`;
  const cure = error instanceof SysadmError && cures[error.code];
  return cure ? `${errorMessage(error)} ${cure}` : errorMessage(error);
}

export function reportFailure(error: unknown): void {
  complain(describeFailure(error));
  if (hasCode(error, 'invalid', 'not-found')) process.exitCode = exitCodes.usage;
  else process.exitCode ||= hasCode(error, 'unreachable') ? exitCodes.unknown : exitCodes.failed;
}

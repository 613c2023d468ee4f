import { errorCode, errorMessage } from '../protocol/errors.js';

const causes: Record<string, string> = {
  ENOSPC: "the server's disk is full",
  EDQUOT: "the disk quota of the server's account is used up",
  EROFS: "the server's disk is read-only",
};

/** Undefined if the disk is not to blame. */
export function diskProblem(error: unknown): string | undefined {
  return causes[errorCode(error) ?? ''];
}

export function describeWriteFailure(error: unknown): string {
  return diskProblem(error) ?? errorMessage(error);
}

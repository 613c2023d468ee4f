import { ApiError, errorCode, errorMessage } from '../protocol/errors.js';
import type { Services } from './call.js';

/** What the caller is told of a failure. The cause of an unforeseen one stays in the server's own log. */
export function toRefusal(error: unknown, { warn }: Services): ApiError {
  if (error instanceof ApiError) return error;
  if (['ENOSPC', 'EDQUOT'].includes(errorCode(error) ?? ''))
    return new ApiError(507, "The server's disk is full.");
  warn(`A request failed: ${errorMessage(error)}`);
  return new ApiError(500, 'The server could not do that. Its own log has the cause.');
}

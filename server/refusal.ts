import { ApiError, errorMessage } from '../protocol/errors.js';
import type { Services } from './call.js';
import { diskProblem } from './write-failure.js';

/** What the caller is told of a failure. The cause of an unforeseen one stays in the server's own log. */
export function toRefusal(error: unknown, { warn }: Services): ApiError {
  if (error instanceof ApiError) return error;
  const problem = diskProblem(error);
  if (problem) return new ApiError(507, `${problem.replace('the', 'The')}.`);
  warn(`A request failed: ${errorMessage(error)}`);
  return new ApiError(500, 'The server could not do that. Its own log has the cause.');
}

import { ApiError } from '../../protocol/errors.js';

export const MAX_MESSAGE_BYTES = 4 * 1024 * 1024;
export const MAX_BYTES_BEFORE_LOGIN = 64 * 1024;
export const TOO_LARGE_BEFORE_LOGIN = `Before login a message may be at most ${MAX_BYTES_BEFORE_LOGIN / 1024} KiB.`;

export function bodyLimit(isLoggedIn: boolean): { bytes: number; refusal(): ApiError } {
  return {
    bytes: isLoggedIn ? MAX_MESSAGE_BYTES : MAX_BYTES_BEFORE_LOGIN,
    refusal: () => new ApiError(413, isLoggedIn ? 'A request may be at most 4 MiB.' : TOO_LARGE_BEFORE_LOGIN),
  };
}

export const statusText = {
  400: 'Bad Request',
  401: 'Unauthorized',
  403: 'Forbidden',
  404: 'Not Found',
  405: 'Method Not Allowed',
  409: 'Conflict',
  413: 'Payload Too Large',
  429: 'Too Many Requests',
  500: 'Internal Server Error',
  503: 'Service Unavailable',
  507: 'Insufficient Storage',
} as const;

export type Status = keyof typeof statusText;

/** A refusal as it travels on the wire. `message` is the detail that names the cause. */
export class ApiError extends Error {
  override readonly name = 'ApiError';

  constructor(
    readonly status: number,
    detail: string,
  ) {
    super(detail);
  }
}

/** What a peer is told of a failure. Of an unforeseen one, that is only `detail`. */
export function asApiError(error: unknown, detail: string): ApiError {
  return error instanceof ApiError ? error : new ApiError(500, detail);
}

export type ErrorCode =
  | 'invalid'
  | 'not-found'
  | 'conflict'
  /** No connection could be made, or it was lost. */
  | 'unreachable'
  /** The peer's key is new or has changed; `fingerprint` is the one it offered. */
  | 'untrusted'
  | 'login-refused'
  /** SSH cannot log in unless a person answers it. */
  | 'ssh-needs-person'
  /** The server answered with an error. */
  | 'refused'
  | 'unsupported'
  /** The server would have ignored part of the request, so it was not sent. */
  | 'outdated'
  /** The peer broke the protocol. */
  | 'bad-peer'
  | 'keychain-locked'
  | 'passphrase-needed'
  | 'wrong-passphrase'
  | 'storage';

/** Every failure that a person can act on. Tell them apart by `code`; `message` names cause and cure. */
export class SysadmError extends Error {
  override readonly name = 'SysadmError';

  constructor(
    readonly code: ErrorCode,
    message: string,
    readonly fingerprint?: string,
  ) {
    super(message);
  }
}

/** The parts of the way to a server, in the order in which they are passed. */
export type Leg = 'name' | 'route' | 'ssh' | 'server';

/** A failure to connect, with how far the try came. */
export class LegError extends SysadmError {
  constructor(
    readonly leg: Leg,
    message: string,
    code: ErrorCode = 'unreachable',
    /** Earlier legs that the try may not have passed. */
    readonly unknown: Leg[] = [],
  ) {
    super(code, message);
  }
}

export function errorMessage(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a system or library error, such as `ENOENT`. */
export function errorCode(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null)?.code;
  return typeof code === 'string' ? code : undefined;
}

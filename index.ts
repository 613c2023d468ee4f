/** The package's exports. Other programs depend on all of this: add to it rarely, and take nothing away. */
export { openClient } from './library/client.js';
export { startServer } from './library/server.js';
export type * from './library/types.js';
export { ApiError, SysadmError, type ErrorCode } from './protocol/errors.js';

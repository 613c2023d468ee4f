import { ipcMain } from 'electron';
import type * as z from 'zod/mini';
import type { LogApi } from '../client/api.js';
import { CALL_CHANNEL, type Reply } from '../preload/contract.js';
import { ApiError, errorMessage, SysadmError } from '../protocol/errors.js';
import { validate } from '../protocol/validate.js';
import type { Handlers } from './handlers/handler.js';
import type { Feed } from './window/feed.js';
import type { MainWindow } from './window/main-window.js';

function toReply(error: unknown, log: LogApi): Reply {
  if (error instanceof SysadmError)
    return { error: { code: error.code, message: error.message, fingerprint: error.fingerprint } };
  if (error instanceof ApiError)
    return { error: { code: 'refused', message: `${error.message} (${error.status})` } };
  log.error('window', error);
  return {
    error: { code: 'unsupported', message: `Something unexpected went wrong: ${errorMessage(error)}` },
  };
}

/** The one way in from the window. Each call is checked for its sender, its name and its arguments. */
export function serveCalls(window: MainWindow, feed: Feed, log: LogApi, handlers: Handlers): void {
  const byName = new Map<unknown, { args: z.ZodMiniType<unknown[]>; run(...args: unknown[]): unknown }>(
    Object.entries(handlers),
  );
  const invalid = (problem: string): Error => new SysadmError('invalid', problem.replace(/^"\d+\./, '"'));

  ipcMain.handle(CALL_CHANNEL, async (event, name: unknown, args: unknown): Promise<Reply> => {
    try {
      if (!window.isSenderOf(event)) throw new SysadmError('refused', "Only the app's own window may call.");
      const handler = byName.get(name);
      if (!handler) throw invalid('There is no such call.');
      const value = await handler.run(...validate(handler.args, args, invalid));
      return { value };
    } catch (error) {
      return toReply(error, log);
    } finally {
      // So that the window has what a call changed by the time it has the reply.
      feed.flushState();
    }
  });
}

import { app, clipboard } from 'electron';
import * as z from 'zod/mini';
import { preferenceChangesSchema } from '../preferences.js';
import { setStartsAtLogin } from '../start-at-login.js';
import { none, oneText, type HandlerParts, type Handlers } from './handler.js';

const MAX_COPIED_CHARACTERS = 32 * 1024 * 1024;
const SHOWN_LOG_LINES = 1000;

export function appHandlers({
  client,
  window,
  feed,
  preferences,
  notices,
  missed,
}: HandlerParts): Handlers<'app'> {
  return {
    'app.connect': {
      args: none,
      run: () => feed.connect((changes) => window.send(changes), window.takeRoute()),
    },
    'app.setPreferences': {
      args: z.tuple([preferenceChangesSchema]),
      run(changes) {
        feed.touch('preferences');
        return preferences.update(changes);
      },
    },
    'app.setStartsAtLogin': {
      args: z.tuple([z.boolean()]),
      run(starts) {
        feed.touch('startsAtLogin');
        setStartsAtLogin(starts);
      },
    },
    'app.dismissNotice': { args: oneText, run: (notice) => notices.dismiss(notice) },
    'app.dismissMissed': {
      args: z.tuple([z.nullable(z.int())]),
      run: (id) => missed.dismiss(id ?? undefined),
    },
    'app.copy': {
      args: z.tuple([z.string().check(z.maxLength(MAX_COPIED_CHARACTERS))]),
      run: (copied) => clipboard.writeText(copied),
    },
    'app.readLog': {
      args: none,
      run: () => ({ path: client.log.path, lines: client.log.latest(SHOWN_LOG_LINES) }),
    },
    'app.quit': { args: none, run: () => app.quit() },
  };
}

import * as z from 'zod/mini';
import type { Client } from '../../client/api.js';
import type { CallName, Calls } from '../../preload/contract.js';
import type { Enroller } from '../enroller.js';
import type { Notices } from '../notices.js';
import type { MissedNotifications } from '../notifications/missed.js';
import type { PreferenceStore } from '../preferences.js';
import type { SudoQuestions } from '../sudo-questions.js';
import type { Feed } from '../window/feed.js';
import type { MainWindow } from '../window/main-window.js';

export interface HandlerParts {
  client: Client;
  window: MainWindow;
  feed: Feed;
  preferences: PreferenceStore;
  notices: Notices;
  missed: MissedNotifications;
  enroller: Enroller;
  sudoQuestions: SudoQuestions;
}

/** Every call of the contract whose name starts with `Group.`, each with the schema of its arguments. */
export type Handlers<Group extends string = string> = {
  [Name in Extract<CallName, `${Group}.${string}`>]: {
    args: z.ZodMiniType<Parameters<Calls[Name]>>;
    run(...args: Parameters<Calls[Name]>): ReturnType<Calls[Name]> | Promise<ReturnType<Calls[Name]>>;
  };
};

/** An id, a name or a password. The client has the exact rule for each. */
export const text = z.string().check(z.maxLength(16_384));
export const none = z.tuple([]);
export const oneText = z.tuple([text]);
export const twoTexts = z.tuple([text, text]);

import { about, query } from './about.js';
import type { ActionOf, ArgsOf, ReplyOf, Subsystem } from './descriptor.js';
import { dispatcher } from './dispatcher.js';
import { subscribe, unsubscribe } from './events.js';
import { jobs } from './jobs.js';
import { checksums, keys } from './keys.js';
import { identify, keyLogin, passwordLogin, signOut, tokenLogin } from './logins.js';
import { logs } from './logs.js';
import { network, state, systemManager } from './system.js';

/** Every subsystem. The server does not compile until it has a handler for each action of each. */
export const subsystems = {
  identify,
  passwordLogin,
  tokenLogin,
  keyLogin,
  signOut,
  query,
  about,
  subscribe,
  unsubscribe,
  dispatcher,
  jobs,
  logs,
  keys,
  checksums,
  state,
  network,
  systemManager,
} satisfies Record<string, Subsystem>;

export type Subsystems = typeof subsystems;
export type SubsystemName = keyof Subsystems;
export type Action<Name extends SubsystemName> = ActionOf<Subsystems[Name]>;
export type Args<Name extends SubsystemName, Of extends Action<Name>> = ArgsOf<Subsystems[Name], Of>;
export type Reply<Name extends SubsystemName, Of extends Action<Name>> = ReplyOf<Subsystems[Name], Of>;

import type { SubsystemName } from '../../protocol/subsystems/all.js';
import type { Handlers } from '../call.js';
import { about, identify, query } from './about.js';
import { dispatcher } from './dispatcher.js';
import { subscribe, unsubscribe } from './events.js';
import { jobs } from './jobs.js';
import { checksums, keys } from './keys.js';
import { keyLogin, passwordLogin, signOut, tokenLogin } from './logins.js';
import { logs } from './logs.js';
import { network, state, systemManager } from './system.js';

export const handlers: { [Name in SubsystemName]: Handlers<Name> } = {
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
};

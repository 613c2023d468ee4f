import type { KeyObject } from 'node:crypto';
import { toWireKey } from '../link/public-key.js';
import type { Services } from './call.js';

export interface ImportedKey {
  owner: string;
  key: KeyObject;
  nickname?: string;
  email?: string;
}

/** Registers a key for someone who holds the data folder, and so needs no login. Gives its fingerprint. */
export function importKey(
  { keys, audit }: Pick<Services, 'keys' | 'audit'>,
  { owner, key, nickname = '', email = '' }: ImportedKey,
): string {
  const { fingerprint } = keys.register({ owner, wireKey: toWireKey(key), nickname, email });
  audit.record('hostinfo', `Key imported: ${fingerprint} for ${owner} on this machine`);
  return fingerprint;
}

import { createPublicKey, type KeyObject } from 'node:crypto';
import { join } from 'node:path';
import * as z from 'zod/mini';
import { ApiError } from '../../protocol/errors.js';
import { validate } from '../../protocol/validate.js';
import { fingerprintDigest, fingerprintOf } from '../fingerprint.js';
import { hasMd5, keyChecksum, loginKeyProblem, toWireKey } from '../public-key.js';
import { RecordFolder } from './record-folder.js';

/** A login tries each key, so their number bounds its cost. */
export const MAX_KEYS = 4096;
export const MAX_KEYS_PER_OWNER = 128;
const MAX_WIRE_KEY_LENGTH = 16 * 1024;
const label = z.string().check(z.maxLength(256));

const storedKeySchema = z.object({
  /** An account on a server; any name on a bridge. */
  owner: label,
  /** As it was registered. */
  wireKey: z.string(),
  nickname: label,
  email: label,
  addedAt: z.number(),
});

type StoredKey = z.infer<typeof storedKeySchema>;

export interface ListedKey extends StoredKey {
  key: KeyObject;
  fingerprint: string;
  /** Of the text as registered and as we would write it, where those differ. None without MD5. */
  checksums: string[];
}

/** Reads base64 of a PEM public key or certificate. */
export function readWireKey(wireKey: unknown): KeyObject {
  if (typeof wireKey !== 'string' || wireKey.length > MAX_WIRE_KEY_LENGTH) {
    throw new ApiError(400, '"pub_key" must be base64 of a public key in PEM, at most 16 KiB.');
  }
  const text = Buffer.from(wireKey, 'base64').toString('latin1');
  // Node would take its public half, and the text would then be stored and listed.
  if (text.includes('PRIVATE KEY-----'))
    throw new ApiError(400, 'That is a private key. Give its public key.');
  try {
    return createPublicKey(text);
  } catch {
    throw new ApiError(400, 'The key is not a public key in PEM.');
  }
}

function idOf(key: KeyObject): string {
  return fingerprintDigest(fingerprintOf(key)).toString('hex');
}

export function readStoredKey(value: unknown): ListedKey {
  const stored = validate(storedKeySchema, value, (problem) => new ApiError(400, problem));
  const key = readWireKey(stored.wireKey);
  const problem = loginKeyProblem(key);
  if (problem) throw new ApiError(400, problem);
  const checksums = hasMd5() ? [...new Set([stored.wireKey, toWireKey(key)].map(keyChecksum))] : [];
  return { ...stored, key, fingerprint: fingerprintOf(key), checksums };
}

/** The public keys that may log in. Keys are told apart by their DER, and each has one owner. */
export class KeyList {
  readonly records: RecordFolder<ListedKey>;

  constructor(dataDir: string, warn: (problem: string) => void) {
    this.records = new RecordFolder(join(dataDir, 'keys'), readStoredKey, warn);
  }

  all(): ListedKey[] {
    return this.records.all();
  }

  find(key: KeyObject): ListedKey | undefined {
    return this.records.get(idOf(key));
  }

  checksums(): string[] {
    return this.all().flatMap(({ checksums }) => checksums);
  }

  /** On disk when this returns. Its owner may register a key again, which changes its labels. */
  register(fields: Omit<StoredKey, 'addedAt'>): ListedKey {
    const stored = { ...fields, addedAt: Date.now() };
    const listed = readStoredKey(stored);
    const id = idOf(listed.key);
    if (this.records.get(id)?.owner === fields.owner) {
      this.records.replace(id, stored);
      return listed;
    }
    const all = this.all();
    if (
      all.length >= MAX_KEYS ||
      all.filter(({ owner }) => owner === fields.owner).length >= MAX_KEYS_PER_OWNER
    ) {
      throw new ApiError(
        429,
        `There may be ${MAX_KEYS_PER_OWNER} keys under one name and ${MAX_KEYS} in all. Revoke one first.`,
      );
    }
    if (!this.records.create(id, stored))
      throw new ApiError(409, 'This key is registered under another name.');
    return listed;
  }

  revoke({ key }: ListedKey): void {
    this.records.remove(idOf(key));
  }
}

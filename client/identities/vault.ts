import { createCipheriv, createDecipheriv, hkdfSync, randomBytes, scrypt } from 'node:crypto';
import { SysadmError } from '../../protocol/errors.js';
import type { VaultApi } from '../api.js';
import type { Events } from '../events.js';
import type { Database } from '../store/database.js';
import { newId } from '../store/ids.js';
import type { VaultState } from '../types.js';
import { readKeychainSecret, storeKeychainSecret } from './keychain.js';

interface VaultRecord {
  version: 1;
  /** The salt, and the keychain account. A new vault never overwrites another's secret. */
  id: string;
  guard: 'keychain' | 'passphrase';
  /** Nothing, sealed: tells a wrong secret from a damaged key. */
  check: string;
}

const SETTING = 'vault';
const NONCE_BYTES = 12;
const TAG_BYTES = 16;
/** 64 MiB. Every CLI command that logs in pays for it, about a fifth of a second. */
const scryptCost = { N: 2 ** 16, r: 8, p: 1, maxmem: 2 ** 27 };

function deriveKey({ id, guard }: Pick<VaultRecord, 'id' | 'guard'>, secret: string): Promise<Buffer> {
  if (guard === 'keychain')
    return Promise.resolve(Buffer.from(hkdfSync('sha256', secret, id, 'sysadm vault', 32)));
  return new Promise((resolve, reject) => {
    scrypt(secret.normalize('NFC'), id, 32, scryptCost, (error, key) =>
      error ? reject(error) : resolve(key),
    );
  });
}

function seal(key: Buffer, label: string, plain: Buffer): string {
  const nonce = randomBytes(NONCE_BYTES);
  const cipher = createCipheriv('aes-256-gcm', key, nonce).setAAD(Buffer.from(label));
  return Buffer.concat([nonce, cipher.update(plain), cipher.final(), cipher.getAuthTag()]).toString('base64');
}

function unseal(key: Buffer, label: string, sealed: string): Buffer | undefined {
  const bytes = Buffer.from(sealed, 'base64');
  try {
    const decipher = createDecipheriv('aes-256-gcm', key, bytes.subarray(0, NONCE_BYTES));
    decipher.setAAD(Buffer.from(label)).setAuthTag(bytes.subarray(-TAG_BYTES));
    return Buffer.concat([decipher.update(bytes.subarray(NONCE_BYTES, -TAG_BYTES)), decipher.final()]);
  } catch {
    return undefined;
  }
}

/** Encrypts private keys under one short secret, which the OS keychain holds or a person types. */
export class Vault implements VaultApi {
  readonly #database: Database;
  readonly #events: Events;
  readonly #presetPassphrase: string | undefined;
  #state: VaultState = 'unopened';
  /** Kept when it fails too, so that fifty machines cause one keychain prompt. */
  #opening: Promise<Buffer> | undefined;

  constructor(database: Database, events: Events, presetPassphrase: string | undefined) {
    this.#database = database;
    this.#events = events;
    this.#presetPassphrase = presetPassphrase || undefined;
  }

  state(): VaultState {
    return this.#state;
  }

  async unlock(passphrase?: string): Promise<void> {
    if (passphrase === '') throw new SysadmError('invalid', 'The passphrase must not be empty.');
    const open = (): Promise<Buffer> => this.#open(passphrase ?? this.#presetPassphrase);
    await (this.#opening = this.#opening?.catch(open) ?? open());
  }

  async seal(label: string, plain: Buffer): Promise<string> {
    // A person is making a key, so an earlier failure is worth another try.
    await this.unlock();
    return seal(await this.#key(), label, plain);
  }

  async unseal(label: string, sealed: string): Promise<Buffer> {
    const plain = unseal(await this.#key(), label, sealed);
    if (!plain)
      throw new SysadmError('storage', 'A stored private key is damaged. Import it again, or make another.');
    return plain;
  }

  #key(): Promise<Buffer> {
    return (this.#opening ??= this.#open(this.#presetPassphrase));
  }

  async #open(passphrase: string | undefined): Promise<Buffer> {
    const record = this.#database.setting<VaultRecord>(SETTING);
    const key = await (record ? this.#openExisting(record, passphrase) : this.#create(passphrase));
    this.#setState('open');
    return key;
  }

  async #openExisting(record: VaultRecord, passphrase: string | undefined): Promise<Buffer> {
    const secret = record.guard === 'keychain' ? await readKeychainSecret(record.id) : passphrase;
    const key = secret ? await deriveKey(record, secret) : undefined;
    if (key && unseal(key, 'check', record.check)) return key;

    if (record.guard === 'keychain') {
      this.#setState('keychain-locked');
      throw new SysadmError(
        'keychain-locked',
        'The keychain did not give the secret for your keys. Unlock it and try again.',
      );
    }
    this.#setState('needs-passphrase');
    throw secret
      ? new SysadmError('wrong-passphrase', 'That is not the passphrase for your keys.')
      : new SysadmError('passphrase-needed', 'Your keys are locked with a passphrase.');
  }

  async #create(passphrase: string | undefined): Promise<Buffer> {
    const draft = {
      id: newId() + newId(),
      guard: passphrase ? ('passphrase' as const) : ('keychain' as const),
    };
    const secret = passphrase ?? randomBytes(32).toString('base64');
    if (!passphrase && !(await storeKeychainSecret(draft.id, secret))) {
      this.#setState('needs-new-passphrase');
      throw new SysadmError('passphrase-needed', 'No keychain is available, so your keys need a passphrase.');
    }
    const key = await deriveKey(draft, secret);
    const check = seal(key, 'check', Buffer.alloc(0));
    const record = this.#database.ensureSetting<VaultRecord>(SETTING, { version: 1, ...draft, check });
    return record.id === draft.id ? key : this.#openExisting(record, passphrase);
  }

  #setState(state: VaultState): void {
    if (state === this.#state) return;
    this.#state = state;
    this.#events.emit('vault', state);
  }
}

import { hkdfSync, randomBytes, scrypt } from 'node:crypto';
import { SysadmError, type ErrorCode } from '../../protocol/errors.js';
import type { VaultApi } from '../api.js';
import type { Events } from '../events.js';
import type { Database } from '../store/database.js';
import { newId } from '../store/ids.js';
import type { VaultState } from '../types.js';
import { seal, unseal } from './cipher.js';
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
const QUIET_PATIENCE_MS = 5000;
/** 64 MiB. Every CLI command that logs in pays for it, about a fifth of a second. */
const scryptCost = { N: 2 ** 16, r: 8, p: 1, maxmem: 2 ** 27 };

/** A failure to open, with the state that asks a person for what is missing. */
class Locked extends SysadmError {
  constructor(
    readonly state: VaultState,
    code: ErrorCode,
    message: string,
  ) {
    super(code, message);
  }
}

function deriveKey({ id, guard }: Pick<VaultRecord, 'id' | 'guard'>, secret: string): Promise<Buffer> {
  if (guard === 'keychain')
    return Promise.resolve(Buffer.from(hkdfSync('sha256', secret, id, 'sysadm vault', 32)));
  return new Promise((resolve, reject) => {
    scrypt(secret.normalize('NFC'), id, 32, scryptCost, (error, key) =>
      error ? reject(error) : resolve(key),
    );
  });
}

/** Encrypts private keys under one short secret, which the OS keychain holds or a person types. */
export class Vault implements VaultApi {
  readonly #database: Database;
  readonly #events: Events;
  readonly #presetPassphrase: string | undefined;
  #state: VaultState = 'unopened';
  /** Kept when it fails too, so that fifty machines cause one keychain prompt. */
  #opening: Promise<Buffer> | undefined;
  #quietTry: Promise<void> | undefined;

  constructor(database: Database, events: Events, presetPassphrase: string | undefined) {
    this.#database = database;
    this.#events = events;
    this.#presetPassphrase = presetPassphrase || undefined;
  }

  state(): VaultState {
    return this.#state;
  }

  get usesKeychain(): boolean {
    const record = this.#database.setting<VaultRecord>(SETTING);
    return record ? record.guard === 'keychain' : !this.#presetPassphrase;
  }

  /** Gives whether it is open. One short try for work that nobody asked for, so a failure leaves the state alone. */
  async openQuietly(): Promise<boolean> {
    if (this.#state !== 'open') await (this.#quietTry ??= this.#tryQuietly());
    return this.#state === 'open';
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

  async #tryQuietly(): Promise<void> {
    const deadline = AbortSignal.timeout(QUIET_PATIENCE_MS);
    const key = await this.#findKey(this.#presetPassphrase, deadline).catch(() => undefined);
    if (!key) return;
    this.#opening = Promise.resolve(key);
    this.#setState('open');
  }

  async #open(passphrase: string | undefined): Promise<Buffer> {
    try {
      const key = await this.#findKey(passphrase);
      this.#setState('open');
      return key;
    } catch (error) {
      if (error instanceof Locked) this.#setState(error.state);
      throw error;
    }
  }

  async #findKey(passphrase: string | undefined, deadline?: AbortSignal): Promise<Buffer> {
    const record = this.#database.setting<VaultRecord>(SETTING);
    return record ? this.#openExisting(record, passphrase, deadline) : this.#create(passphrase, deadline);
  }

  async #openExisting(
    record: VaultRecord,
    passphrase: string | undefined,
    deadline?: AbortSignal,
  ): Promise<Buffer> {
    const secret = record.guard === 'keychain' ? await readKeychainSecret(record.id, deadline) : passphrase;
    const key = secret ? await deriveKey(record, secret) : undefined;
    if (key && unseal(key, 'check', record.check)) return key;

    if (record.guard === 'keychain') {
      throw new Locked(
        'keychain-locked',
        'keychain-locked',
        'The keychain did not give the secret for your keys. Unlock it and try again.',
      );
    }
    throw secret
      ? new Locked('needs-passphrase', 'wrong-passphrase', 'That is not the passphrase for your keys.')
      : new Locked('needs-passphrase', 'passphrase-needed', 'Your keys are locked with a passphrase.');
  }

  async #create(passphrase: string | undefined, deadline?: AbortSignal): Promise<Buffer> {
    const draft = {
      id: newId() + newId(),
      guard: passphrase ? ('passphrase' as const) : ('keychain' as const),
    };
    const secret = passphrase ?? randomBytes(32).toString('base64');
    if (!passphrase && !(await storeKeychainSecret(draft.id, secret, deadline))) {
      throw new Locked(
        'needs-new-passphrase',
        'passphrase-needed',
        'No keychain is available, so your keys need a passphrase.',
      );
    }
    const key = await deriveKey(draft, secret);
    const check = seal(key, 'check', Buffer.alloc(0));
    const record = this.#database.ensureSetting<VaultRecord>(SETTING, { version: 1, ...draft, check });
    return record.id === draft.id ? key : this.#openExisting(record, passphrase, deadline);
  }

  #setState(state: VaultState): void {
    // A try that began earlier may fail after a quiet one has succeeded.
    if (state === this.#state || this.#state === 'open') return;
    this.#state = state;
    this.#events.emit('vault', state);
  }
}

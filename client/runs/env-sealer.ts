import {
  createPrivateKey,
  createPublicKey,
  diffieHellman,
  generateKeyPairSync,
  hkdfSync,
  type KeyObject,
} from 'node:crypto';
import { EventEmitter } from 'node:events';
import { SysadmError } from '../../protocol/errors.js';
import type { Events } from '../events.js';
import { seal, unseal } from '../identities/cipher.js';
import type { Vault } from '../identities/vault.js';
import type { Log } from '../log.js';
import type { Database } from '../store/database.js';
import type { SealedEnv } from './records.js';

type Env = Record<string, string>;

interface StoredPair {
  publicKey: string;
  sealedKey: string;
}

/** A list, because processes that each began with no pair have each sealed to their own. The first is used. */
const SETTING = 'env-keys';

/** The CLI adds it to every run on this computer, and those must run again where there is no vault. */
export const PLAIN_VARIABLE = 'PATH';

function newPair(): { publicKey: string; privateKey: KeyObject } {
  const { publicKey, privateKey } = generateKeyPairSync('x25519');
  return { publicKey: publicKey.export({ type: 'spki', format: 'der' }).toString('base64'), privateKey };
}

function agree(privateKey: KeyObject, other: string): Buffer {
  const publicKey = createPublicKey({ key: Buffer.from(other, 'base64'), type: 'spki', format: 'der' });
  return diffieHellman({ privateKey, publicKey });
}

function keyFor(secret: Buffer, { from, to }: Pick<SealedEnv, 'from' | 'to'>): Buffer {
  return Buffer.from(hkdfSync('sha256', secret, from + to, 'sysadm env', 32));
}

function cannotRerun(
  code: 'invalid' | 'storage',
  { names }: SealedEnv,
  cause: string,
  more = '',
): SysadmError {
  const message = `That run's variables (${names.join(', ')}) ${cause}. Give the command anew, with their values.`;
  return new SysadmError(code, `${message} ${more}`.trim());
}

/**
 * Encrypts a run's variables to a public key of the profile, whose private half is in the vault. So starting a run
 * never needs the vault, and only running it again does.
 */
export class EnvSealer extends EventEmitter<{ stored: [] }> {
  readonly #database: Database;
  readonly #vault: Vault;
  readonly #log: Log;
  /** This process's side of each exchange. It becomes the profile's pair if there is none. */
  #ownPair: ReturnType<typeof newPair> | undefined;
  /** What it has sealed with, by the public key that it sealed to. */
  readonly #keys = new Map<string, Buffer>();
  #storing = Promise.resolve();

  constructor(database: Database, events: Events, vault: Vault, log: Log) {
    super();
    this.#database = database;
    this.#vault = vault;
    this.#log = log;
    // Before any run needs it, since that run may come when the vault is locked.
    events.on('vault', (state) => state === 'open' && this.storePair());
  }

  get hasStoredPair(): boolean {
    return this.#storedPairs().length > 0;
  }

  /** Undefined if there is nothing to hide. */
  seal(runId: string, env: Env = {}): SealedEnv | undefined {
    const names = Object.keys(env).filter((name) => name !== PLAIN_VARIABLE);
    if (names.length === 0) return;
    const { publicKey: from, privateKey } = this.#own();
    const [stored] = this.#storedPairs();
    const to = stored?.publicKey ?? from;
    const key = this.#keys.get(to) ?? keyFor(agree(privateKey, to), { from, to });
    this.#keys.set(to, key);
    if (!stored) this.storePair();
    return { names, from, to, text: seal(key, runId, Buffer.from(JSON.stringify(env))) };
  }

  async open(runId: string, sealed: SealedEnv): Promise<Env> {
    const key =
      sealed.from === this.#ownPair?.publicKey ? this.#keys.get(sealed.to) : await this.#keyFromVault(sealed);
    const plain = key && unseal(key, runId, sealed.text);
    if (!plain) throw cannotRerun('storage', sealed, 'are damaged in the profile');
    return JSON.parse(plain.toString()) as Env;
  }

  async openQuietly(runId: string, sealed: SealedEnv): Promise<Env | undefined> {
    if (await this.#vault.openQuietly()) return this.open(runId, sealed).catch(() => undefined);
  }

  /** In the background, if one is needed and the vault opens without a person. */
  storePair(): void {
    this.#storing = this.#storing
      .then(() => this.#store())
      .catch((error: unknown) => this.#log.error('storing the key for variables', error));
  }

  settled(): Promise<void> {
    return this.#storing;
  }

  #own(): ReturnType<typeof newPair> {
    return (this.#ownPair ??= newPair());
  }

  #storedPairs(): StoredPair[] {
    return this.#database.setting<StoredPair[]>(SETTING) ?? [];
  }

  #isOwnPairNeeded(): boolean {
    if (!this.#database.isOpen) return false;
    const [pairs, own] = [this.#storedPairs(), this.#ownPair?.publicKey ?? ''];
    return pairs.length === 0 || (this.#keys.has(own) && pairs.every(({ publicKey }) => publicKey !== own));
  }

  async #store(): Promise<void> {
    if (!this.#isOwnPairNeeded() || !(await this.#vault.openQuietly())) return;
    const { publicKey, privateKey } = this.#own();
    const sealedKey = await this.#vault.seal(publicKey, privateKey.export({ type: 'pkcs8', format: 'der' }));
    this.#database.write(() => {
      if (this.#isOwnPairNeeded())
        this.#database.setSetting(SETTING, [...this.#storedPairs(), { publicKey, sealedKey }]);
    });
    this.emit('stored');
  }

  /** Undefined if either key is damaged. */
  async #keyFromVault(sealed: SealedEnv): Promise<Buffer | undefined> {
    const pair = this.#storedPairs().find(({ publicKey }) => publicKey === sealed.to);
    if (!pair)
      throw cannotRerun(
        'invalid',
        sealed,
        'were not kept, because no keychain or passphrase was at hand to encrypt them',
        'They are kept once the keychain is unlocked or SYSADM_PASSPHRASE is set.',
      );
    await this.#vault.unlock();
    try {
      const der = await this.#vault.unseal(pair.publicKey, pair.sealedKey);
      return keyFor(agree(createPrivateKey({ key: der, type: 'pkcs8', format: 'der' }), sealed.from), sealed);
    } catch {
      return undefined;
    }
  }
}

import { createPrivateKey, generateKeyPairSync, type KeyObject } from 'node:crypto';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { readIfPresent, replaceFile } from '../../link/serving/data-folder.js';
import type { Events } from '../events.js';
import type { Vault } from '../identities/vault.js';
import type { Log } from '../log.js';
import type { Database } from '../store/database.js';

interface StoredPair {
  publicKey: string;
  /** Absent while the private key is in its file. */
  sealedKey?: string;
}

const SETTING = 'env-key';
const FILE_NAME = 'variables.key';
const KEYCHAIN_TRIED_AT = 'env-keychain-tried-at';
const KEYCHAIN_RETRY_MS = 24 * 3600 * 1000;

export function newPair(): { publicKey: string; privateKey: KeyObject } {
  const { publicKey, privateKey } = generateKeyPairSync('x25519');
  return { publicKey: publicKey.export({ type: 'spki', format: 'der' }).toString('base64'), privateKey };
}

function pemOf(privateKey: KeyObject): string {
  return privateKey.export({ type: 'pkcs8', format: 'pem' }).toString();
}

/**
 * The profile's key pair for variables. Its private half belongs in the vault. A run must neither wait for that nor
 * be lost to "run again", so until the vault has opened once it lies in an owner-only file.
 */
export class EnvKey {
  readonly #database: Database;
  readonly #vault: Vault;
  readonly #log: Log;
  readonly #file: string;
  #moving = Promise.resolve();

  constructor(home: string, database: Database, events: Events, vault: Vault, log: Log) {
    this.#database = database;
    this.#vault = vault;
    this.#log = log;
    this.#file = join(home, FILE_NAME);
    // Before any run needs it, since that run may come when the vault is locked.
    events.on('vault', (state) => state === 'open' && this.#moveInBackground());
  }

  /** Made at first use. */
  publicKey(): string {
    const { publicKey, sealedKey } = this.#stored() ?? this.#makeInFile();
    if (!sealedKey && this.#isVaultWorthTrying()) this.#moveInBackground();
    return publicKey;
  }

  get needsVault(): boolean {
    return this.#stored()?.sealedKey !== undefined;
  }

  /** Undefined if it is damaged or gone. Throws if the vault is locked. */
  async privateKey(): Promise<KeyObject | undefined> {
    // First, since another process may move it at any time.
    const inFile = readIfPresent(this.#file);
    const { publicKey = '', sealedKey } = this.#stored() ?? {};
    if (sealedKey) await this.#vault.unlock();
    try {
      return createPrivateKey(sealedKey ? await this.#vault.unseal(publicKey, sealedKey) : (inFile ?? ''));
    } catch {
      return undefined;
    }
  }

  settled(): Promise<void> {
    return this.#moving;
  }

  #stored(): StoredPair | undefined {
    return this.#database.setting<StoredPair>(SETTING);
  }

  #makeInFile(): StoredPair {
    return this.#database.write(() => {
      const other = this.#stored();
      if (other) return other;
      const { publicKey, privateKey } = newPair();
      replaceFile(this.#file, pemOf(privateKey));
      return this.#database.ensureSetting(SETTING, { publicKey });
    });
  }

  /** A locked keychain may put up a prompt of its own, which must not come with every command. */
  #isVaultWorthTrying(): boolean {
    if (!this.#vault.usesKeychain) return true;
    const triedAt = this.#database.setting<number>(KEYCHAIN_TRIED_AT) ?? 0;
    if (Math.abs(Date.now() - triedAt) < KEYCHAIN_RETRY_MS) return false;
    this.#database.setSetting(KEYCHAIN_TRIED_AT, Date.now());
    return true;
  }

  #moveInBackground(): void {
    this.#moving = this.#moving
      .then(() => this.#moveToVault())
      .catch((error: unknown) => this.#log.error('storing the key for variables', error));
  }

  async #moveToVault(): Promise<void> {
    while (this.#database.isOpen && !this.needsVault) {
      if (!(await this.#vault.openQuietly())) return;
      const [inFile, before, fresh] = [readIfPresent(this.#file), this.#stored(), newPair()];
      // Without its file a pair opens nothing, and is replaced.
      const [publicKey, pem] =
        before && inFile ? [before.publicKey, inFile] : [fresh.publicKey, pemOf(fresh.privateKey)];
      const sealedKey = await this.#vault.seal(publicKey, Buffer.from(pem));
      this.#database.write(() => {
        const now = this.#stored();
        const isUnchanged =
          now?.publicKey === before?.publicKey && (!now || readIfPresent(this.#file) === inFile);
        if (isUnchanged && !now?.sealedKey) this.#database.setSetting(SETTING, { publicKey, sealedKey });
      });
    }
    if (this.#database.isOpen) rmSync(this.#file, { force: true });
  }
}

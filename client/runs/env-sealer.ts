import { createPublicKey, diffieHellman, hkdfSync, type KeyObject } from 'node:crypto';
import { SysadmError } from '../../protocol/errors.js';
import { seal, unseal } from '../identities/cipher.js';
import type { Vault } from '../identities/vault.js';
import { newPair, type EnvKey } from './env-key.js';
import type { SealedEnv } from './records.js';

type Env = Record<string, string>;

/** The CLI adds it to every run on this computer, and those must run again without any unlocking. */
export const PLAIN_VARIABLE = 'PATH';

function agree(privateKey: KeyObject, other: string, { from, to }: Pick<SealedEnv, 'from' | 'to'>): Buffer {
  const publicKey = createPublicKey({ key: Buffer.from(other, 'base64'), type: 'spki', format: 'der' });
  return Buffer.from(
    hkdfSync('sha256', diffieHellman({ privateKey, publicKey }), from + to, 'sysadm env', 32),
  );
}

function openWith(privateKey: KeyObject, runId: string, sealed: SealedEnv): Buffer | undefined {
  try {
    return unseal(agree(privateKey, sealed.from, sealed), runId, sealed.text);
  } catch {
    return undefined;
  }
}

/** Encrypts a run's variables to the profile's public key. So only running it again needs the vault. */
export class EnvSealer {
  readonly #key: EnvKey;
  readonly #vault: Vault;
  /** One exchange serves all that this process seals. */
  #own: { from: string; to: string; key: Buffer } | undefined;

  constructor(key: EnvKey, vault: Vault) {
    this.#key = key;
    this.#vault = vault;
  }

  /** Undefined if there is nothing to hide. */
  seal(runId: string, env: Env = {}): SealedEnv | undefined {
    const names = Object.keys(env).filter((name) => name !== PLAIN_VARIABLE);
    if (names.length === 0) return;
    const to = this.#key.publicKey();
    if (this.#own?.to !== to) {
      const { publicKey: from, privateKey } = newPair();
      this.#own = { from, to, key: agree(privateKey, to, { from, to }) };
    }
    const { from, key } = this.#own;
    return { names, from, to, text: seal(key, runId, Buffer.from(JSON.stringify(env))) };
  }

  async open(runId: string, sealed: SealedEnv): Promise<Env> {
    let plain = sealed.from === this.#own?.from ? unseal(this.#own.key, runId, sealed.text) : undefined;
    if (!plain) {
      const privateKey = await this.#key.privateKey();
      plain = privateKey && openWith(privateKey, runId, sealed);
    }
    if (plain) return JSON.parse(plain.toString()) as Env;
    throw new SysadmError(
      'storage',
      `That run's variables (${sealed.names.join(', ')}) are damaged in the profile, or their key is. Give the command anew, with their values.`,
    );
  }

  async openQuietly(runId: string, sealed: SealedEnv): Promise<Env | undefined> {
    if (!this.#key.needsVault || (await this.#vault.openQuietly()))
      return this.open(runId, sealed).catch(() => undefined);
  }

  settled(): Promise<void> {
    return this.#key.settled();
  }
}

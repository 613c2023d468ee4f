import { createPrivateKey, createPublicKey, generateKeyPair, type KeyObject } from 'node:crypto';
import { hostname } from 'node:os';
import { promisify } from 'node:util';
import { selfSignedCertificate } from '../../link/certificate.js';
import { fingerprintOf } from '../../link/fingerprint.js';
import { publicKeyPem } from '../../link/public-key.js';
import { SysadmError } from '../../protocol/errors.js';
import type { IdentitiesApi } from '../api.js';
import type { BridgeStore } from '../bridges/bridge-store.js';
import type { Events } from '../events.js';
import type { MachineStore } from '../machines/machine-store.js';
import { byName, checkLabel } from '../names.js';
import { Collection } from '../store/collection.js';
import type { Database } from '../store/database.js';
import { newId } from '../store/ids.js';
import type { Identity } from '../types.js';
import type { Vault } from './vault.js';

interface StoredIdentity extends Identity {
  sealedKey: string;
}

const MAX_IDENTITIES = 100;
const CERTIFICATE_DAYS = 3650;
const keySizes = [2048, 3072, 4096];

function publicPart({ sealedKey, ...identity }: StoredIdentity): Identity {
  return identity;
}

/** The RSA keys that this profile logs in with. */
export class Identities implements IdentitiesApi {
  readonly #identities: Collection<StoredIdentity>;
  readonly #vault: Vault;
  readonly #machines: MachineStore;
  readonly #bridges: BridgeStore;
  readonly #privateKeys = new Map<string, KeyObject>();
  #makingDefault: Promise<Identity> | undefined;

  constructor(
    database: Database,
    events: Events,
    vault: Vault,
    machines: MachineStore,
    bridges: BridgeStore,
  ) {
    this.#bridges = bridges;
    this.#identities = new Collection(database, 'identities', 'identities', () => events.emit('identities'));
    this.#vault = vault;
    this.#machines = machines;
  }

  get defaultId(): string | undefined {
    return [...this.#identities.items.values()].find(({ isDefault }) => isDefault)?.id;
  }

  refresh(): void {
    this.#identities.refresh();
  }

  list(): Identity[] {
    return [...this.#identities.items.values()].map(publicPart).sort(byName);
  }

  get(identity: string): Identity {
    return publicPart(this.#stored(identity));
  }

  async privateKey(identity: string): Promise<KeyObject> {
    const { id, sealedKey } = this.#stored(identity);
    const known = this.#privateKeys.get(id);
    if (known) return known;
    const der = await this.#vault.unseal(id, sealedKey);
    const key = this.#privateKeys.get(id) ?? createPrivateKey({ key: der, format: 'der', type: 'pkcs8' });
    this.#privateKeys.set(id, key);
    return key;
  }

  async ensureDefault(): Promise<Identity> {
    this.refresh();
    if (this.defaultId) return this.get(this.defaultId);
    this.#makingDefault ??= this.create(this.suggestName())
      .catch((error: unknown) => {
        // Another process made it first.
        this.refresh();
        if (this.defaultId) return this.get(this.defaultId);
        throw error;
      })
      .finally(() => (this.#makingDefault = undefined));
    return this.#makingDefault;
  }

  suggestName(): string {
    const base = hostname().slice(0, 100) || 'key';
    const taken = new Set(this.list().map(({ name }) => name));
    let name = base;
    for (let number = 2; taken.has(name); number++) name = `${base}-${number}`;
    return name;
  }

  async create(name: string, bits: number = 3072): Promise<Identity> {
    const label = checkLabel(name, 'key');
    if (!keySizes.includes(bits)) throw new SysadmError('invalid', `A key has ${keySizes.join(', ')} bits.`);
    await this.#vault.unlock();
    const { privateKey } = await promisify(generateKeyPair)('rsa', { modulusLength: bits });
    return this.#add(label, privateKey, null);
  }

  async import(name: string, file: Uint8Array, password?: string): Promise<Identity> {
    const { readKeyFile } = await import('../key-files/read-key-file.js');
    const { privateKey, certificatePem } = readKeyFile(file, password);
    return this.#add(checkLabel(name, 'key'), privateKey, certificatePem);
  }

  async export(identity: string, format: 'pem' | 'pkcs12', password: string): Promise<Uint8Array> {
    if (!password) throw new SysadmError('invalid', 'An exported private key needs a password.');
    const { writeKeyFile } = await import('../key-files/write-key-file.js');
    return writeKeyFile(await this.privateKey(identity), this.get(identity).certificatePem, format, password);
  }

  setDefault(identity: string): void {
    const { id } = this.#stored(identity);
    if (this.defaultId) this.#machines.pinDefaultIdentity(this.defaultId);
    this.#identities.change((identities) => {
      for (const stored of identities.values())
        identities.set(stored.id, { ...stored, isDefault: stored.id === id });
    });
  }

  remove(identity: string): void {
    const { id, name, isDefault } = this.#stored(identity);
    this.#machines.refresh();
    const users = this.#machines.list().filter((machine) => {
      const followsDefault = isDefault && !machine.identityId && machine.fingerprint;
      return followsDefault || machine.identityId === id || machine.retiringIdentityId === id;
    });
    const bridge = this.#bridges.list().find(({ identityId }) => identityId === id);
    if (bridge) {
      throw new SysadmError(
        'conflict',
        `"${name}" logs in to bridge ${bridge.name}. Import another key there and switch the bridge to it first.`,
      );
    }
    if (users.length > 0) {
      const names =
        users
          .slice(0, 5)
          .map((machine) => machine.name)
          .join(', ') + (users.length > 5 ? ', …' : '');
      throw new SysadmError('conflict', `"${name}" is in use on ${names}. Rotate to another key first.`);
    }
    this.#identities.change((identities) => {
      identities.delete(id);
      const [heir] = identities.values();
      if (isDefault && heir) identities.set(heir.id, { ...heir, isDefault: true });
    });
    this.#privateKeys.delete(id);
  }

  #stored(idOrName: string): StoredIdentity {
    const { items } = this.#identities;
    const identity = items.get(idOrName) ?? [...items.values()].find(({ name }) => name === idOrName);
    if (!identity) throw new SysadmError('not-found', `There is no key named "${idOrName}".`);
    return identity;
  }

  async #add(name: string, privateKey: KeyObject, certificatePem: string | null): Promise<Identity> {
    const id = newId();
    const publicKey = createPublicKey(privateKey);
    const identity = {
      id,
      name,
      fingerprint: fingerprintOf(publicKey),
      bits: publicKey.asymmetricKeyDetails?.modulusLength ?? 0,
      publicKeyPem: publicKeyPem(publicKey),
      certificatePem: certificatePem ?? selfSignedCertificate(privateKey, name, CERTIFICATE_DAYS),
      createdAt: Date.now(),
      sealedKey: await this.#vault.seal(id, privateKey.export({ type: 'pkcs8', format: 'der' })),
    };
    this.#identities.change((identities) => {
      for (const other of identities.values()) {
        if (other.name === name) throw new SysadmError('conflict', `There is already a key named "${name}".`);
        if (other.fingerprint === identity.fingerprint) {
          throw new SysadmError('conflict', `This key is already here, as "${other.name}".`);
        }
      }
      if (identities.size >= MAX_IDENTITIES)
        throw new SysadmError('invalid', `A profile holds at most ${MAX_IDENTITIES} keys.`);
      identities.set(id, { ...identity, isDefault: identities.size === 0 });
    });
    return this.get(id);
  }
}

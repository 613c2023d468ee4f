import { createPublicKey, type KeyObject } from 'node:crypto';
import { dial, probeFingerprint, untrustedKey, type DialOptions } from '../../link/dial.js';
import { logInWithKey } from '../../link/key-login.js';
import { toWireKey } from '../../link/public-key.js';
import { RpcLink } from '../../link/rpc-link.js';
import { parseAddress } from '../../protocol/address.js';
import { ApiError, SysadmError } from '../../protocol/errors.js';
import type { BridgeConnections } from '../bridges/bridge-connections.js';
import type { Identities } from '../identities/identities.js';
import { LOCAL_MACHINE } from '../names.js';
import type { Credentials, Machine } from '../types.js';
import { openEmbedded } from './embedded.js';
import type { LoggedInLink } from './session.js';

const DIRECT_WINDOW_BYTES = 4 * 1024 * 1024;
/** PAM may wait on a directory service, and slows down after a wrong password. */
const PASSWORD_PATIENCE_MS = 60_000;

interface Parts {
  bridgeConnections: BridgeConnections;
  identities: Identities;
  embedded: { dataDir: string; launch: (dataDir: string) => void };
}

/** Closes the link if the login fails, and words a refusal for a person. */
async function logIn(link: RpcLink, attempt: Promise<unknown>, refusal: string): Promise<LoggedInLink> {
  try {
    return { link, reply: await attempt, windowBytes: DIRECT_WINDOW_BYTES };
  } catch (error) {
    link.close();
    if (!(error instanceof ApiError) || ![401, 403].includes(error.status)) throw error;
    throw new SysadmError('login-refused', `${refusal} The server said: ${error.message}`);
  }
}

/** Opens logged-in links to machines, by whichever way each is reached. */
export class Logins {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Logs in without a password: with the machine's identity, or for `local` with its token. */
  async open(machine: Machine, options: DialOptions = {}): Promise<LoggedInLink> {
    if (machine.id === LOCAL_MACHINE) {
      const { dataDir, launch } = this.#parts.embedded;
      return { ...(await openEmbedded(dataDir, launch, options.signal)), windowBytes: DIRECT_WINDOW_BYTES };
    }
    const fingerprint = await this.#pinOf(machine, options);
    const privateKey = await this.#privateKeyFor(machine);
    const refusal = `${machine.name} did not accept the key.`;
    if (machine.bridgeId) {
      const { server, windowBytes } = await this.#parts.bridgeConnections.reach(machine, fingerprint);
      const { link, login } = await server.openLink(machine.name, fingerprint, privateKey);
      return { ...(await logIn(link, login, refusal)), windowBytes };
    }
    const link = new RpcLink(await dial(parseAddress(machine.address ?? ''), fingerprint, options));
    return logIn(link, logInWithKey(link, privateKey, fingerprint), refusal);
  }

  /** Registers an identity, logged in by password if one is given and else by the machine's present identity. */
  async register(machine: Machine, identityId: string, credentials?: Credentials): Promise<void> {
    if (machine.id === LOCAL_MACHINE) throw new SysadmError('invalid', 'This computer needs no key.');
    const identity = this.#parts.identities.get(identityId);
    const privateKey = await this.#parts.identities.privateKey(identity.id);
    const key = privateKey.export({ type: 'pkcs8', format: 'pem' }).toString();
    const options = { present: { key, cert: identity.certificatePem } };
    const { link } = await (credentials
      ? this.openByPassword(machine, credentials, options)
      : this.open(machine, options));
    try {
      const pub_key = toWireKey(createPublicKey(privateKey));
      await link.request('rpc', 'settings', {
        action: 'register_ssl_cert',
        pub_key,
        nickname: identity.name,
      });
    } finally {
      link.notify('rpc', 'auth_clear');
      link.close();
    }
  }

  async openByPassword(
    machine: Machine,
    { user, password }: Credentials,
    options: DialOptions,
  ): Promise<LoggedInLink> {
    if (!machine.address)
      throw new SysadmError('unsupported', 'Through a bridge there is no password login.');
    const channel = await dial(parseAddress(machine.address), await this.#pinOf(machine, {}), options);
    const link = new RpcLink(channel, PASSWORD_PATIENCE_MS);
    const attempt = link.request('rpc', 'auth', { username: user, password });
    return logIn(link, attempt, `${machine.name} did not accept the password for "${user}".`);
  }

  async #pinOf(machine: Machine, { signal }: DialOptions): Promise<string> {
    if (machine.fingerprint) return machine.fingerprint;
    if (machine.announcedFingerprint) throw untrustedKey(machine.name, null, machine.announcedFingerprint);
    throw untrustedKey(
      machine.name,
      null,
      await probeFingerprint(parseAddress(machine.address ?? ''), signal),
    );
  }

  #privateKeyFor(machine: Machine): Promise<KeyObject> {
    const identityId = machine.identityId ?? this.#parts.identities.defaultId;
    if (!identityId) throw new SysadmError('login-refused', `No key is registered on ${machine.name} yet.`);
    return this.#parts.identities.privateKey(identityId);
  }
}

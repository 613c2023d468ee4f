import { createPublicKey, type KeyObject } from 'node:crypto';
import type { Channel } from '../../link/channel.js';
import { dial, probeFingerprint, untrustedKey, type DialOptions } from '../../link/dial.js';
import { logInWithKey } from '../../link/key-login.js';
import { toWireKey } from '../../link/public-key.js';
import { RpcLink } from '../../link/rpc-link.js';
import { parseAddress, SERVER_PORT, type Address } from '../../protocol/address.js';
import { errorCode, errorMessage, LegError, SysadmError } from '../../protocol/errors.js';
import { PRIVATE_HOST } from '../../protocol/relay.js';
import { addressOf, bridgeOf, isRemote, traitsOf } from '../../protocol/route.js';
import type { BridgeConnections } from '../bridges/bridge-connections.js';
import { Session, type LoggedInLink } from '../connections/session.js';
import type { Identities } from '../identities/identities.js';
import type { Log } from '../log.js';
import { CLONE_CURE, hostOf, type KnownHosts } from '../machines/known-hosts.js';
import type { MachineStore } from '../machines/machine-store.js';
import type { Credentials, Machine } from '../types.js';
import { openEmbedded } from './embedded.js';
import { awaitLogin } from './login.js';
import { checkHostAtAddress, chooseOnBridge } from './recognise.js';
import type { SshOptions, SshWays } from './ssh-ways.js';

/** PAM may wait on a directory service, and slows down after a wrong password. */
const PASSWORD_PATIENCE_MS = 60_000;

const ORIGINAL_KEY_CAUSE =
  'It ran the original server, which makes a new key each time it starts. Enrolling it installs ours, which keeps its key.';

export type RouteOptions = DialOptions & SshOptions;

interface Keys {
  fingerprint: string;
  privateKey: KeyObject;
}

interface Parts {
  bridgeConnections: BridgeConnections;
  identities: Identities;
  log: Log;
  store: MachineStore;
  knownHosts: KnownHosts;
  sshWays: SshWays;
  embedded: { dataDir: string; launch: (dataDir: string) => void };
}

/** The one way to a logged-in session, whichever route a machine has. */
export class Routes {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Logs in without a password: with the machine's identity, or to the embedded server with its token. */
  async open(machine: Machine, options: RouteOptions = {}): Promise<Session> {
    const { route, name } = machine;
    const { embedded, knownHosts, log } = this.#parts;
    if (route.kind === 'local') {
      const login = await openEmbedded(
        embedded.dataDir,
        embedded.launch,
        (error) => log.error(name, error),
        options.signal,
      );
      return this.#begin(machine, login, options);
    }
    const fingerprint = await this.#pinOf(machine, options);
    const { privateKey, keyName } = await this.#keyFor(machine);
    const keys = { fingerprint, privateKey };
    const session = await (route.kind === 'bridge'
      ? this.#openOnBridge(machine, route.bridgeId, keys, options)
      : this.#openAt(machine, keys, options));
    log.note(name, `logged in with the key "${keyName}" (route: ${route.kind})`);
    try {
      const known = knownHosts.of(machine);
      const isFirstSight = known.hostname === undefined;
      const isAssumed = (known.isAssumed || isFirstSight) && session.hostname !== name;
      knownHosts.remember(machine, { ...hostOf(session), isAssumed: isAssumed || undefined });
      const isWindows = session.isWindows || undefined;
      if (isWindows !== machine.isWindows) this.#parts.store.update(machine.id, { isWindows });
    } catch (error) {
      // A full disk here must not keep results from being fetched.
      log.error(name, error);
    }
    return session;
  }

  async openByPassword(
    machine: Machine,
    { user, password }: Credentials,
    options: DialOptions = {},
  ): Promise<Session> {
    if (!traitsOf(machine).takesPassword)
      throw new SysadmError(
        'unsupported',
        `Through ${bridgeOf(machine) ? 'a bridge' : 'SSH'} there is no password login.`,
      );
    const channel = await this.#dial(machine, await this.#pinOf(machine, {}), options);
    const link = new RpcLink(channel, { silenceLimitMs: PASSWORD_PATIENCE_MS });
    const attempt = link.request('rpc', 'auth', { username: user, password });
    const refusal = `${machine.name} did not accept the password for "${user}".`;
    // The name stays out of the log until it has proved not to be a password typed in the wrong field.
    const login = await awaitLogin(link, attempt, refusal).catch((error: unknown) => {
      this.#parts.log.note(machine.name, 'a password login failed');
      throw error;
    });
    this.#parts.log.note(machine.name, `logged in as ${user} with a password`);
    return this.#begin(machine, login, options);
  }

  /** Registers an identity, logged in by password if one is given and else by the machine's present identity. */
  async register(machine: Machine, identityId: string, credentials?: Credentials): Promise<void> {
    if (!isRemote(machine)) throw new SysadmError('invalid', 'This computer needs no key.');
    const identity = this.#parts.identities.get(identityId);
    const privateKey = await this.#parts.identities.privateKey(identity.id);
    const key = privateKey.export({ type: 'pkcs8', format: 'pem' }).toString();
    const options = { present: { key, cert: identity.certificatePem } };
    const session = await (credentials
      ? this.openByPassword(machine, credentials, options)
      : this.open(machine, options));
    try {
      await session.ask('keys', 'register_ssl_cert', {
        pub_key: toWireKey(createPublicKey(privateKey)),
        nickname: identity.name,
      });
    } finally {
      session.link.notify('rpc', 'auth_clear');
      session.close();
    }
  }

  /** The key that the machine shows now, for a person to confirm. Null where only a pinned key can be asked for. */
  async offeredKey(machine: Machine, signal?: AbortSignal): Promise<string | null> {
    if (bridgeOf(machine) || !isRemote(machine)) return machine.announcedFingerprint;
    return this.#reach(machine, { signal }, probeFingerprint);
  }

  /** A person asks for another try, so whatever the route rests on gets one too. */
  tryAgain(machine: Machine): void {
    const { route } = machine;
    this.#parts.sshWays.forgetWaits(machine);
    if (route.kind === 'bridge') this.#parts.bridgeConnections.to(route.bridgeId).tryAgain();
  }

  #begin({ name }: Machine, login: LoggedInLink, { signal }: DialOptions): Promise<Session> {
    return Session.begin(login, (error) => this.#parts.log.error(name, error), signal);
  }

  /** Lets `connect` at the server's port, directly or through SSH, and starts the server if it is not running. */
  async #reach<Value>(
    machine: Machine,
    options: RouteOptions,
    connect: (address: Address, options: DialOptions) => Promise<Value>,
  ): Promise<Value> {
    const [{ route }, { sshWays }] = [machine, this.#parts];
    if (route.kind === 'ssh') {
      const stream = await sshWays.open(machine, route.target, route.system, options);
      const tunnel = { stream, peer: `the server on ${route.target}` };
      return connect({ host: PRIVATE_HOST, port: SERVER_PORT }, { ...options, tunnel });
    }
    const address = parseAddress(addressOf(machine) ?? '');
    try {
      return await connect(address, options);
    } catch (error) {
      // An enrolment has just started the server itself.
      if (options.enrolled || !(error instanceof LegError) || errorCode(error.cause) !== 'ECONNREFUSED')
        throw error;
      const isUp = await sshWays.startServer(machine, options.signal).catch((failure: unknown) => {
        throw new LegError(
          'server',
          `${error.message} It could not be started over SSH. ${errorMessage(failure)}`,
        );
      });
      if (!isUp) throw error;
      return connect(address, options);
    }
  }

  async #dial(machine: Machine, fingerprint: string, options: RouteOptions): Promise<Channel> {
    return this.#reach(machine, options, (address, way) => dial(address, fingerprint, way)).catch(
      (error: unknown) => {
        if (
          !(error instanceof SysadmError) ||
          error.code !== 'untrusted' ||
          !this.#parts.knownHosts.of(machine).isOriginal
        )
          throw error;
        throw new SysadmError(error.code, `${error.message} ${ORIGINAL_KEY_CAUSE}`, error.fingerprint);
      },
    );
  }

  async #openAt(
    machine: Machine,
    { fingerprint, privateKey }: Keys,
    options: RouteOptions,
  ): Promise<Session> {
    const known = this.#parts.knownHosts.of(machine);
    const link = new RpcLink(await this.#dial(machine, fingerprint, options));
    const login = await awaitLogin(
      link,
      logInWithKey(link, privateKey, fingerprint),
      `${machine.name} did not accept the key.`,
    );
    const session = await this.#begin(machine, login, options);
    checkHostAtAddress(machine, known, session);
    return session;
  }

  async #openOnBridge(
    machine: Machine,
    bridgeId: string,
    { fingerprint, privateKey }: Keys,
    options: DialOptions,
  ): Promise<Session> {
    const { bridgeConnections, knownHosts } = this.#parts;
    const { servers, hostnames, windowBytes } = await bridgeConnections.reach(bridgeId, fingerprint);
    const candidates = servers.map((server) => ({
      claimedHostname: () => server.claimedHostname(),
      open: async (): Promise<Session> => {
        const { link, login } = await server.openLink(machine.name, fingerprint, privateKey);
        return this.#begin(
          machine,
          { ...(await awaitLogin(link, login, `${machine.name} did not accept the key.`)), windowBytes },
          options,
        );
      },
    }));
    const remembered = knownHosts.of(machine);
    const hasNamesake = remembered.isAssumed && hostnames.includes(machine.name);
    const known = hasNamesake ? { hostname: machine.name } : remembered;
    const rivals =
      known.hostname === undefined
        ? this.#othersWithKey(machine, fingerprint).filter((other) => bridgeOf(other) === bridgeId)
        : [];
    return chooseOnBridge(
      machine,
      known,
      rivals.flatMap((other) => knownHosts.of(other).hostname ?? []),
      candidates,
    );
  }

  #othersWithKey({ id }: Machine, fingerprint: string): Machine[] {
    return this.#parts.store.list().filter((other) => other.id !== id && other.fingerprint === fingerprint);
  }

  async #pinOf(machine: Machine, { signal }: DialOptions): Promise<string> {
    if (machine.fingerprint) return machine.fingerprint;
    const offered = (await this.offeredKey(machine, signal)) ?? '';
    const { message } = untrustedKey(machine.name, null, offered);
    const twin = machine.announcedFingerprint && this.#othersWithKey(machine, offered)[0];
    throw new SysadmError(
      'untrusted',
      twin ? `${message} That is the key of ${twin.name} too. ${CLONE_CURE}` : message,
      offered,
    );
  }

  async #keyFor(machine: Machine): Promise<{ privateKey: KeyObject; keyName: string }> {
    const { identities } = this.#parts;
    const identityId = machine.identityId ?? identities.defaultId;
    if (!identityId) throw new SysadmError('login-refused', `No key is registered on ${machine.name} yet.`);
    return { privateKey: await identities.privateKey(identityId), keyName: identities.get(identityId).name };
  }
}

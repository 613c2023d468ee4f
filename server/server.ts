import { setImmediate as nextTurn } from 'node:timers/promises';
import { prepareDataFolder } from '../link/serving/data-folder.js';
import { lockFolder } from '../link/serving/folder-lock.js';
import { keepRenewed, loadTlsIdentity } from '../link/serving/tls-identity.js';
import type { Address } from '../protocol/address.js';
import { errorMessage } from '../protocol/errors.js';
import { bridgeKey } from './bridge-list.js';
import type { Services } from './call.js';
import { Front } from './front/front.js';
import type { JobRecord } from './jobs/job-record.js';
import type { Network, NetworkPlan } from './network/reception.js';
import { openServices, type ServerSetup } from './services.js';
import { Sessions } from './sessions.js';

const UPKEEP_EVERY_MS = 1000;

function planFor({ settings, identity }: Services): NetworkPlan {
  const { host, port, restPort, bridgeOnly, maxConnections, maxConnectionsPerAddress, loginSeconds } =
    settings;
  const ports = restPort === undefined || (restPort === port && port !== 0) ? [port] : [port, restPort];
  return {
    host,
    ports: bridgeOnly ? [] : ports,
    limits: { maxConnections, maxConnectionsPerAddress, loginSeconds },
    pem: identity.pem,
  };
}

/** So that one chore that keeps failing stops none of the others. */
function failureOf(chore: () => void): string[] {
  try {
    chore();
    return [];
  } catch (error) {
    return [errorMessage(error)];
  }
}

/** A running server: its ports, its bridges and their sessions. */
export class Server {
  readonly services: Services;
  /** Undefined for a port that is not open. */
  address: Address | undefined;
  restAddress: Address | undefined;

  readonly #setup: ServerSetup;
  readonly #sessions: Sessions;
  readonly #unlock: () => void;
  #network: Network | undefined;
  #timers: NodeJS.Timeout[] = [];
  #areBridgesDue = true;
  #upkeepProblem = '';
  #closing: Promise<void> | undefined;

  static async start(setup: ServerSetup): Promise<Server> {
    prepareDataFolder(setup.dataDir, setup.warn);
    const unlock = await lockFolder(setup.dataDir);
    let server: Server | undefined;
    try {
      server = new Server(setup, unlock);
      await server.#open();
      return server;
    } catch (error) {
      // A port that is taken is no reason to end the last server's jobs.
      await server?.close(true);
      unlock();
      throw error;
    }
  }

  private constructor(setup: ServerSetup, unlock: () => void) {
    const { keys, bridges, logins } = (this.services = openServices(setup));
    this.#setup = setup;
    this.#unlock = unlock;
    this.#sessions = new Sessions(this.services, () => this.#network?.uid);
    bridges.on('change', () => (this.#areBridgesDue = true));
    keys.records.on('change', () => {
      logins.endThoseWithoutKey(keys.all());
      this.#areBridgesDue = true;
      // A turn later, so that a client that revoked its own key has its reply before the bridge parts us.
      setImmediate(() => this.#timers.length > 0 && this.#keepUp());
    });
  }

  /** Strangers that have not logged in do not count. */
  get isIdle(): boolean {
    return (
      this.services.dispatcher.unfinishedCount === 0 && ![...this.#sessions.open].some(({ login }) => login)
    );
  }

  /** Running jobs are ended and recorded as `interrupted`, unless they are kept for the next server. */
  close(keepsJobs: boolean = this.services.settings.keepJobs): Promise<void> {
    return (this.#closing ??= this.#close(keepsJobs));
  }

  async #open(): Promise<void> {
    const { dataDir, settings, warn } = this.#setup;
    await this.services.dispatcher.open();
    const network = (this.#network = await this.#makeNetwork());
    const addresses = await network.open();
    this.address = addresses[0];
    if (settings.restPort !== undefined) this.restAddress = addresses.at(-1);
    this.#timers = [
      setInterval(() => this.#keepUp(), UPKEEP_EVERY_MS),
      keepRenewed(
        this.services.identity,
        () => loadTlsIdentity(dataDir, settings, warn),
        (pem) => network.useCertificate(pem),
        warn,
      ),
    ];
    this.#keepUp();
  }

  async #makeNetwork(): Promise<Network> {
    const { helper, isFrontless, warn } = this.#setup;
    const plan = planFor(this.services);
    const isFrontDue = process.geteuid?.() === 0 && !isFrontless && !helper.isApp;
    if (isFrontDue && helper.isMissing)
      warn(`Connections are held by root, since ${helper.words.at(-1)} is missing.`);
    if (!isFrontDue || helper.isMissing) {
      // Loaded late, since a server with a front needs none of it.
      const { OwnNetwork } = await import('./network/own-network.js');
      return new OwnNetwork(plan, this.#sessions);
    }
    return new Front(plan, this.#sessions, helper, (news) => {
      warn(news);
      this.services.audit.record('hostinfo', news, 'others');
    });
  }

  #followBridges(): void {
    const bridges = this.services.bridges.all();
    if (!this.#areBridgesDue) return;
    const key = bridges.length > 0 && bridgeKey(this.#setup.dataDir).export({ type: 'pkcs8', format: 'pem' });
    const checksums = key ? this.services.keys.checksums() : [];
    this.#areBridgesDue = false;
    this.#network?.useBridges({ bridges, privateKey: key ? key.toString() : '', checksums });
  }

  #keepUp(): void {
    const { logins, authenticator, keys, dispatcher, audit, warn } = this.services;
    for (const session of this.#sessions.open) session.review();
    logins.forgetLapsed();
    audit.catchUp();
    const problems = [
      () => keys.records.refresh(),
      () => authenticator.reviewLogins(),
      () => this.#followBridges(),
      () => dispatcher.maintain(),
    ].flatMap(failureOf);
    if (problems.length > 0 && problems.join(' ') !== this.#upkeepProblem)
      warn(`Upkeep failed: ${(this.#upkeepProblem = problems.join(' '))}`);
  }

  async #close(keepsJobs: boolean): Promise<void> {
    const { dispatcher, audit } = this.services;
    this.#timers.splice(0).forEach(clearInterval);
    this.#network?.stopListening();
    // Terminals on this computer outlast the app, as they do on any other.
    const isSpared = ({ status }: JobRecord): boolean =>
      this.#setup.isEmbedded && status.options?.loginShell === true;
    await dispatcher.stop(keepsJobs ? undefined : 'The server was stopped.', isSpared);
    // The jobs' last events leave first.
    await nextTurn();
    for (const session of this.#sessions.open) session.close('The server is stopping.');
    await nextTurn();
    await this.#network?.close();
    await dispatcher.close();
    audit.close();
    this.#unlock();
  }
}

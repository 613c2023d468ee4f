import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Channel } from '../link/channel.js';
import { prepareDataFolder } from '../link/serving/data-folder.js';
import { lockFolder } from '../link/serving/folder-lock.js';
import { Listener, MAX_MESSAGE_BYTES } from '../link/serving/listener.js';
import type { PendingChallenge } from '../link/serving/pending-challenge.js';
import { loadTlsIdentity } from '../link/serving/tls-identity.js';
import type { Address } from '../protocol/address.js';
import { errorMessage } from '../protocol/errors.js';
import { directOrigin, type Origin } from './auth/origin.js';
import { Outbound } from './bridges/outbound.js';
import type { Services } from './call.js';
import type { JobRecord } from './jobs/job-record.js';
import { serveRest } from './rest.js';
import { openServices, type ServerSetup } from './services.js';
import { Session } from './session.js';

const UPKEEP_EVERY_MS = 1000;

/** A running server: its ports, its bridges and their sessions. */
export class Server {
  readonly services: Services;
  /** Undefined for a port that is not open. */
  address: Address | undefined;
  restAddress: Address | undefined;

  readonly #listener: Listener;
  readonly #outbound: Outbound;
  readonly #sessions = new Set<Session>();
  readonly #unlock: () => void;
  readonly #isEmbedded: boolean;
  #upkeepTimer: NodeJS.Timeout | undefined;
  #upkeepProblem = '';
  #closing: Promise<void> | undefined;

  static async start(setup: ServerSetup): Promise<Server> {
    prepareDataFolder(setup.dataDir);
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
    const { dataDir, settings, warn } = setup;
    const services = (this.services = openServices(setup));
    this.#unlock = unlock;
    this.#isEmbedded = setup.isEmbedded;
    this.#outbound = new Outbound(dataDir, services, (channel, origin, challenge) =>
      this.#serve(channel, origin, challenge),
    );
    this.#listener = new Listener({
      identity: services.identity,
      reloadIdentity: () => loadTlsIdentity(dataDir, settings, warn),
      limits: settings,
      maxMessageBytes: MAX_MESSAGE_BYTES,
      onChannel: ({ channel, connection, transport }) =>
        this.#serve(channel, directOrigin(connection, transport)),
      onRequest: (request, response, connection) => serveRest(request, response, connection, services),
      warn,
    });
    services.keys.records.on('change', () => {
      services.logins.endThoseWithoutKey(services.keys.all());
      // A turn later, so that a client that revoked its own key has its reply before the bridge parts us.
      setImmediate(() => this.#outbound.announceKeys());
    });
  }

  /** Strangers that have not logged in do not count. */
  get isIdle(): boolean {
    return this.services.dispatcher.unfinishedCount === 0 && ![...this.#sessions].some(({ login }) => login);
  }

  /** Running jobs are ended and recorded as `interrupted`, unless they are kept for the next server. */
  close(keepsJobs: boolean = this.services.settings.keepJobs): Promise<void> {
    return (this.#closing ??= this.#close(keepsJobs));
  }

  async #open(): Promise<void> {
    const { host, port, restPort, bridgeOnly } = this.services.settings;
    await this.services.dispatcher.open();
    if (!bridgeOnly) {
      this.address = await this.#listener.listen(host, port);
      if (restPort !== undefined)
        this.restAddress =
          restPort === this.address.port ? this.address : await this.#listener.listen(host, restPort);
    }
    this.#outbound.followList();
    this.#upkeepTimer = setInterval(() => this.#keepUp(), UPKEEP_EVERY_MS);
  }

  #serve(channel: Channel, origin: Origin, challenge?: PendingChallenge): void {
    const session: Session = new Session(
      channel,
      origin,
      this.services,
      () => this.#sessions.delete(session),
      challenge,
    );
    this.#sessions.add(session);
  }

  #keepUp(): void {
    const { logins, keys, dispatcher, audit, warn } = this.services;
    for (const session of this.#sessions) session.review();
    logins.forgetLapsed();
    audit.catchUp();
    try {
      keys.records.refresh();
      this.#outbound.followList();
      dispatcher.maintain();
    } catch (error) {
      if (errorMessage(error) !== this.#upkeepProblem)
        warn(`Upkeep failed: ${(this.#upkeepProblem = errorMessage(error))}`);
    }
  }

  async #close(keepsJobs: boolean): Promise<void> {
    const { dispatcher, audit } = this.services;
    clearInterval(this.#upkeepTimer);
    this.#listener.stopListening();
    // Terminals on this computer outlast the app, as they do on any other.
    const isSpared = ({ status }: JobRecord): boolean =>
      this.#isEmbedded && status.options?.loginShell === true;
    await dispatcher.stop(keepsJobs ? undefined : 'The server was stopped.', isSpared);
    // The jobs' last events leave first.
    await nextTurn();
    for (const session of this.#sessions) session.close('The server is stopping.');
    await nextTurn();
    this.#outbound.close();
    this.#listener.connections.destroyAll();
    await dispatcher.close();
    audit.close();
    this.#unlock();
  }
}

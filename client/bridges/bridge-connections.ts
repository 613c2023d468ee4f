import { createPublicKey, type KeyObject } from 'node:crypto';
import { EventEmitter } from 'node:events';
import { parseAddress } from '../../protocol/address.js';
import { errorMessage, SysadmError } from '../../protocol/errors.js';
import { toPlainLine } from '../../protocol/plain-text.js';
import { bridgeOf } from '../../protocol/route.js';
import { Reconnector } from '../connections/reconnector.js';
import { Refusals } from '../connections/refusals.js';
import { stoppedStateFor } from '../connections/status.js';
import type { Events } from '../events.js';
import type { Identities } from '../identities/identities.js';
import type { Log } from '../log.js';
import type { KnownHosts } from '../machines/known-hosts.js';
import type { MachineStore } from '../machines/machine-store.js';
import type { Database } from '../store/database.js';
import type { Bridge, ConnectionStatus } from '../types.js';
import { BridgeSession, type FoundServer } from './bridge-session.js';
import type { BridgeStore } from './bridge-store.js';
import type { BridgedServer } from './bridged-server.js';
import { listNewServers } from './discovery.js';

interface Parts {
  database: Database;
  events: Events;
  log: Log;
  knownHosts: KnownHosts;
  bridgeStore: BridgeStore;
  store: MachineStore;
  identities: Identities;
  isResident: boolean;
}

type BridgeConnection = Reconnector<BridgeSession>;

/**
 * One connection for each bridge, which all its machines share, kept in step with the list of bridges and the
 * profile's keys. `appeared` says that a machine's server has turned up.
 */
export class BridgeConnections extends EventEmitter<{ appeared: [machineId: string] }> {
  readonly #parts: Parts;
  readonly #entries = new Map<string, { connection: BridgeConnection; terms: string }>();
  #publicKeys: Map<string, KeyObject> | undefined;

  constructor(parts: Parts) {
    super();
    this.#parts = parts;
    parts.events.on('bridges', () => this.reconcile());
    parts.events.on('identities', () => {
      this.#publicKeys = undefined;
      for (const { connection } of this.#entries.values()) connection.current?.sendChecksums();
    });
    parts.events.on('vault', (state) => {
      if (state !== 'open') return;
      for (const { connection } of this.#entries.values())
        if (connection.status.state === 'locked') connection.tryAgain();
    });
  }

  to(idOrName: string): BridgeConnection {
    const bridge = this.#parts.bridgeStore.get(idOrName);
    const entry = this.#entries.get(bridge.id) ?? {
      connection: this.#create(bridge),
      terms: JSON.stringify(bridge),
    };
    this.#entries.set(bridge.id, entry);
    return entry.connection;
  }

  /** An online bridge's reason says why some server on it was refused. */
  status(idOrName: string): ConnectionStatus {
    const { status, current } = this.to(idOrName);
    return current?.problem ? { ...status, reason: toPlainLine(current.problem, 500) } : status;
  }

  /** The peers that hold a machine's key. What is wrong with the bridge is, for the machine, being offline. */
  async reach(
    bridgeId: string,
    fingerprint: string,
  ): Promise<{ servers: BridgedServer[]; hostnames: string[]; windowBytes: number }> {
    const { id, name } = this.#parts.bridgeStore.get(bridgeId);
    const session = await this.to(id)
      .sessionOrFailure()
      .catch((error: unknown) => {
        throw stoppedStateFor(error) === 'locked'
          ? error
          : new SysadmError('unreachable', `Bridge ${name}: ${errorMessage(error)}`);
      });
    const servers = await session.find(fingerprint);
    if (servers.length > 0)
      return {
        servers,
        hostnames: servers.flatMap((server) => session.hostnameOf(server) ?? []),
        windowBytes: session.windowBytes,
      };
    const absent = `It is not on bridge ${name}: it is down, has a new key, or no longer has yours.`;
    throw new SysadmError('unreachable', [absent, session.problem].filter(Boolean).join(' '));
  }

  async open(
    bridge: Bridge,
    onFound: (server: FoundServer) => void,
    signal?: AbortSignal,
  ): Promise<BridgeSession> {
    const { identities } = this.#parts;
    return BridgeSession.open({
      address: parseAddress(bridge.address),
      fingerprint: bridge.fingerprint,
      privateKey: await identities.privateKey(bridge.identityId),
      publicKeys: () =>
        (this.#publicKeys ??= new Map(
          identities
            .list()
            .sort((left, right) => Number(right.isDefault) - Number(left.isDefault))
            .map(({ id, publicKeyPem }) => [id, createPublicKey(publicKeyPem)]),
        )),
      onFound,
      onProblem: (error) => {
        if (error) this.#parts.log.error(`bridge ${bridge.name}`, error);
        if (this.#entries.has(bridge.id))
          this.#parts.events.emit('bridgeStatus', bridge.id, this.status(bridge.id));
      },
      signal,
    });
  }

  reconcile(): void {
    const { bridgeStore, isResident } = this.#parts;
    for (const [id, entry] of this.#entries) {
      const bridge = bridgeStore.byId(id);
      if (!bridge) {
        entry.connection.close('The bridge was removed.');
        this.#entries.delete(id);
      } else if (JSON.stringify(bridge) !== entry.terms) {
        entry.terms = JSON.stringify(bridge);
        entry.connection.restart();
      }
    }
    if (!isResident) return;
    for (const { id } of bridgeStore.list()) this.to(id).start();
  }

  /** Hangs up until something needs it again, unless this client stays connected to all. */
  release(bridgeId: string): void {
    if (this.#parts.isResident) return;
    this.#entries.get(bridgeId)?.connection.close('The connection was closed.');
    this.#entries.delete(bridgeId);
  }

  wake(): void {
    for (const { connection } of this.#entries.values()) connection.wake();
  }

  close(): void {
    for (const { connection } of this.#entries.values()) connection.close('The client was closed.');
  }

  #create({ id, name }: Bridge): BridgeConnection {
    const { database, events, log, bridgeStore } = this.#parts;
    const refusals = new Refusals(database, `bridge/${id}`);
    return new Reconnector<BridgeSession>({
      open: (signal, isAskedFor) =>
        refusals.guard(isAskedFor, async () =>
          this.open(bridgeStore.get(id), (server) => this.#found(id, server), signal),
        ),
      log: (text) => log.note(`bridge ${bridgeStore.byId(id)?.name ?? name}`, text),
    }).on('status', (status) => events.emit('bridgeStatus', id, status));
  }

  #found(bridgeId: string, server: FoundServer): void {
    const { store, bridgeStore } = this.#parts;
    const known = store
      .list()
      .filter((machine) => bridgeOf(machine) === bridgeId && machine.fingerprint === server.fingerprint);
    for (const { id } of known) this.emit('appeared', id);
    const bridge = bridgeStore.byId(bridgeId);
    if (bridge) listNewServers(this.#parts, bridge, [server], { trusted: false });
  }
}

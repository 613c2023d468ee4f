import { createPublicKey, type KeyObject } from 'node:crypto';
import { parseAddress } from '../../protocol/address.js';
import { errorMessage, SysadmError } from '../../protocol/errors.js';
import { Refusals } from '../connections/refusals.js';
import { stoppedStateFor } from '../connections/status.js';
import type { Events } from '../events.js';
import type { Identities } from '../identities/identities.js';
import type { MachineStore } from '../machines/machine-store.js';
import type { Database } from '../store/database.js';
import type { Bridge, Machine } from '../types.js';
import { BridgeConnection } from './bridge-connection.js';
import { BridgeSession, type FoundServer } from './bridge-session.js';
import type { BridgeStore } from './bridge-store.js';
import type { BridgedServer } from './bridged-server.js';
import { listNewServers } from './discovery.js';

interface Parts {
  database: Database;
  events: Events;
  bridgeStore: BridgeStore;
  store: MachineStore;
  identities: Identities;
  isResident: boolean;
}

/** One connection for each bridge, kept in step with the list of bridges and the profile's keys. */
export class BridgeConnections {
  /** A machine's server has turned up on its bridge. */
  onAppeared: (machineId: string) => void = () => {};

  readonly #parts: Parts;
  readonly #entries = new Map<string, { connection: BridgeConnection; route: string }>();
  readonly #askedAgain = new Set<string>();
  #publicKeys: Map<string, KeyObject> | undefined;

  constructor(parts: Parts) {
    this.#parts = parts;
    parts.events.on('bridges', () => this.reconcile());
    parts.events.on('identities', () => {
      this.#publicKeys = undefined;
      for (const { connection } of this.#entries.values()) connection.current?.sendChecksums();
    });
    parts.events.on('vault', (state) => state === 'open' && this.#restartThose('locked'));
  }

  to(idOrName: string): BridgeConnection {
    const bridge = this.#parts.bridgeStore.get(idOrName);
    const entry = this.#entries.get(bridge.id) ?? {
      connection: this.#create(bridge.id),
      route: JSON.stringify(bridge),
    };
    this.#entries.set(bridge.id, entry);
    return entry.connection;
  }

  /** A person asks for another try, whatever went wrong before. */
  tryAgain(bridgeId: string): void {
    const connection = this.to(bridgeId);
    if (connection.status.state === 'online' || connection.status.state === 'connecting') return;
    this.#askedAgain.add(bridgeId);
    connection.restart();
  }

  /** The peer that holds a machine's key. What is wrong with the bridge is, for the machine, being offline. */
  async reach(
    machine: Machine,
    fingerprint: string,
  ): Promise<{ server: BridgedServer; windowBytes: number }> {
    const { id, name } = this.#parts.bridgeStore.get(machine.bridgeId ?? '');
    const session = await this.to(id)
      .session()
      .catch((error: unknown) => {
        throw stoppedStateFor(error) === 'locked'
          ? error
          : new SysadmError('unreachable', `Bridge ${name}: ${errorMessage(error)}`);
      });
    const server = await session.find(fingerprint);
    if (server) return { server, windowBytes: session.windowBytes };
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
      signal,
    });
  }

  reconcile(): void {
    const { bridgeStore, isResident } = this.#parts;
    for (const [id, entry] of this.#entries) {
      const bridge = bridgeStore.byId(id);
      if (!bridge) {
        entry.connection.close();
        this.#entries.delete(id);
      } else if (JSON.stringify(bridge) !== entry.route) {
        entry.route = JSON.stringify(bridge);
        this.#askedAgain.add(id);
        entry.connection.restart();
      }
    }
    if (!isResident) return;
    for (const { id } of bridgeStore.list()) if (this.to(id).status.state === 'idle') this.to(id).restart();
  }

  wake(): void {
    this.#restartThose('offline');
  }

  close(): void {
    for (const { connection } of this.#entries.values()) connection.close();
  }

  #restartThose(state: string): void {
    for (const { connection } of this.#entries.values())
      if (connection.status.state === state) connection.restart();
  }

  #create(id: string): BridgeConnection {
    const { database, events, bridgeStore, isResident } = this.#parts;
    const refusals = new Refusals(database, `bridge/${id}`);
    return new BridgeConnection({
      open: (signal) =>
        refusals.guard(this.#askedAgain.delete(id), async () =>
          this.open(bridgeStore.get(id), (server) => this.#found(id, server), signal),
        ),
      staysConnected: isResident,
      onStatus: (status) => events.emit('bridgeStatus', id, status),
    });
  }

  #found(bridgeId: string, server: FoundServer): void {
    const { store, bridgeStore } = this.#parts;
    const known = store
      .list()
      .filter((machine) => machine.bridgeId === bridgeId && machine.fingerprint === server.fingerprint);
    for (const { id } of known) this.onAppeared(id);
    const bridge = bridgeStore.byId(bridgeId);
    if (known.length === 0 && bridge)
      listNewServers(store, bridgeStore, bridge, [server], { trusted: false });
  }
}

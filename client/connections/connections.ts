import type { Events } from '../events.js';
import type { MachineStore } from '../machines/machine-store.js';
import type { Database } from '../store/database.js';
import type { Machine } from '../types.js';
import { Connection } from './connection.js';
import type { Logins } from './logins.js';
import { Refusals } from './refusals.js';
import type { Session } from './session.js';

interface Parts {
  database: Database;
  events: Events;
  store: MachineStore;
  logins: Logins;
  isResident: boolean;
}

/** What a session depends on. */
function routeOf({ address, bridgeId, fingerprint, identityId }: Machine): string {
  return JSON.stringify([address, bridgeId, fingerprint, identityId]);
}

/** One connection for each machine, kept in step with the machine list. */
export class Connections {
  onSession: (machineId: string, session: Session) => void = () => {};

  readonly #parts: Parts;
  readonly #entries = new Map<string, { connection: Connection; route: string }>();

  constructor(parts: Parts) {
    this.#parts = parts;
    parts.events.on('machines', () => this.reconcile());
    parts.events.on('vault', (state) => {
      if (state !== 'open') return;
      for (const { connection } of this.#entries.values())
        if (connection.status.state === 'locked') connection.tryAgain();
    });
  }

  to(idOrName: string): Connection {
    const machine = this.#parts.store.get(idOrName);
    const entry = this.#entries.get(machine.id) ?? {
      connection: this.#create(machine.id),
      route: routeOf(machine),
    };
    this.#entries.set(machine.id, entry);
    return entry.connection;
  }

  reconcile(): void {
    const { store, isResident } = this.#parts;
    for (const [id, entry] of this.#entries) {
      const machine = store.byId(id);
      if (!machine) {
        entry.connection.close('The machine was removed.');
        this.#entries.delete(id);
      } else if (routeOf(machine) !== entry.route) {
        entry.route = routeOf(machine);
        entry.connection.restart();
      }
    }
    if (isResident) for (const { id } of store.list()) this.to(id).start();
  }

  wake(): void {
    for (const { connection } of this.#entries.values()) connection.wake();
  }

  close(): void {
    for (const { connection } of this.#entries.values()) connection.close('The client was closed.');
  }

  #create(id: string): Connection {
    const { database, events, store, logins, isResident } = this.#parts;
    const refusals = new Refusals(database, `machine/${id}`);
    return new Connection({
      open: (signal, isAskedFor) =>
        refusals.guard(isAskedFor, async () => logins.open(store.get(id), { signal })),
      samplesHealth: isResident,
      onSession: (session) => this.onSession(id, session),
      onStatus: (status) => events.emit('status', id, status),
      onHealth: (health) => events.emit('health', id, health),
    });
  }
}

import { EventEmitter } from 'node:events';
import { traitsOf } from '../../protocol/route.js';
import type { Events } from '../events.js';
import type { Log } from '../log.js';
import type { MachineStore } from '../machines/machine-store.js';
import type { Routes } from '../routes/routes.js';
import type { Database } from '../store/database.js';
import type { Machine } from '../types.js';
import { Connection } from './connection.js';
import { Refusals } from './refusals.js';
import type { Session } from './session.js';

interface Parts {
  database: Database;
  events: Events;
  log: Log;
  store: MachineStore;
  routes: Routes;
  isResident: boolean;
}

/** What a session depends on. */
function termsOf({ route, fingerprint, identityId }: Machine): string {
  return JSON.stringify([route, fingerprint, identityId]);
}

/** One connection for each machine, kept in step with the machine list. */
export class Connections extends EventEmitter<{ session: [machineId: string, session: Session] }> {
  readonly #parts: Parts;
  readonly #entries = new Map<string, { connection: Connection; terms: string }>();

  constructor(parts: Parts) {
    super();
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
      connection: this.#create(machine),
      terms: termsOf(machine),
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
      } else if (termsOf(machine) !== entry.terms) {
        entry.terms = termsOf(machine);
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

  #create(machine: Machine): Connection {
    const { id, name } = machine;
    const { database, events, log, store, routes, isResident } = this.#parts;
    const refusals = new Refusals(database, `machine/${id}`);
    return new Connection({
      open: (signal, isAskedFor) =>
        refusals.guard(isAskedFor, async () => routes.open(store.get(id), { signal })),
      log: (text) => log.note(store.byId(id)?.name ?? name, text),
      pace: () => traitsOf(store.byId(id) ?? machine).pace,
      onHealth: isResident ? (health) => events.emit('health', id, health) : undefined,
    })
      .on('session', (session) => this.emit('session', id, session))
      .on('status', (status) => events.emit('status', id, status));
  }
}

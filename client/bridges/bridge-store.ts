import { SysadmError } from '../../protocol/errors.js';
import type { Events } from '../events.js';
import { byName } from '../names.js';
import { Collection } from '../store/collection.js';
import type { Database } from '../store/database.js';
import type { Bridge } from '../types.js';

const MAX_BRIDGES = 100;
const MAX_REMEMBERED_SERVERS = 10_000;

export class BridgeStore {
  readonly #database: Database;
  readonly #bridges: Collection<Bridge>;

  constructor(database: Database, events: Events) {
    this.#database = database;
    this.#bridges = new Collection(database, 'bridges', 'bridges', () => events.emit('bridges'));
  }

  refresh(): void {
    this.#bridges.refresh();
  }

  list(): Bridge[] {
    return [...this.#bridges.items.values()].sort(byName);
  }

  byId(id: string | null): Bridge | undefined {
    return this.#bridges.items.get(id ?? '');
  }

  get(idOrName: string): Bridge {
    const bridge =
      this.byId(idOrName) ?? this.list().find(({ name }) => name.toLowerCase() === idOrName.toLowerCase());
    if (!bridge) throw new SysadmError('not-found', `There is no bridge named "${idOrName}".`);
    return bridge;
  }

  checkRoomFor({ id, name }: Bridge): void {
    const others = this.list().filter((other) => other.id !== id);
    if (others.some((other) => other.name.toLowerCase() === name.toLowerCase())) {
      throw new SysadmError('conflict', `There is already a bridge named "${name}".`);
    }
    if (others.length >= MAX_BRIDGES)
      throw new SysadmError('invalid', `A profile holds at most ${MAX_BRIDGES} bridges.`);
  }

  save(bridge: Bridge): Bridge {
    this.#bridges.change((bridges) => {
      this.checkRoomFor(bridge);
      bridges.set(bridge.id, bridge);
    });
    return bridge;
  }

  remove(id: string): void {
    this.#bridges.change((bridges) => bridges.delete(id));
    this.#database.setSetting(`bridge/${id}/seen`, undefined);
  }

  /** The servers that were ever listed for a bridge, so that one the person has removed does not come back. */
  seen(id: string): string[] {
    return this.#database.setting<string[]>(`bridge/${id}/seen`) ?? [];
  }

  setSeen(id: string, fingerprints: string[]): void {
    this.#database.setSetting(`bridge/${id}/seen`, fingerprints.slice(-MAX_REMEMBERED_SERVERS));
  }
}

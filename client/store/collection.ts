import type { Database, Topic } from './database.js';

/** For items that are stored in another form than they have in memory. */
export interface Codec<Item> {
  write(item: Item): unknown;
  read(stored: never): Item;
}

/** A small table of JSON records, kept in memory and reloaded when any process has changed it. */
export class Collection<Item> {
  readonly #database: Database;
  readonly #table: string;
  readonly #topic: Topic;
  readonly #onChange: () => void;
  readonly #codec: Codec<Item>;
  #items = new Map<string, Item>();
  #revision = -1;

  constructor(
    database: Database,
    table: string,
    topic: Topic,
    onChange: () => void,
    codec: Codec<Item> = { write: (item) => item, read: (stored) => stored },
  ) {
    this.#codec = codec;
    this.#database = database;
    this.#table = table;
    this.#topic = topic;
    this.#onChange = onChange;
    this.#load();
  }

  get items(): ReadonlyMap<string, Item> {
    return this.#items;
  }

  /** Takes in what other processes have written. */
  refresh(): void {
    if (this.#load()) this.#onChange();
  }

  /** Edits the latest records in one transaction; if `edit` throws, nothing changes. Replace items, never mutate them. */
  change<Result>(edit: (items: Map<string, Item>) => Result): Result {
    this.refresh();
    const { result, items, revision } = this.#database.write(() => {
      const before = this.#database.revision(this.#topic) === this.#revision ? this.#items : this.#read();
      const items = new Map(before);
      const result = edit(items);
      for (const id of before.keys()) {
        if (!items.has(id)) this.#database.run(`DELETE FROM ${this.#table} WHERE id = ?`, id);
      }
      for (const [id, item] of items) {
        if (item === before.get(id)) continue;
        this.#database.run(
          `INSERT OR REPLACE INTO ${this.#table} VALUES (?, ?)`,
          id,
          JSON.stringify(this.#codec.write(item)),
        );
      }
      return { result, items, revision: this.#database.bump(this.#topic) };
    });
    this.#items = items;
    this.#revision = revision;
    this.#onChange();
    return result;
  }

  #load(): boolean {
    const revision = this.#database.revision(this.#topic);
    if (revision === this.#revision) return false;
    this.#revision = revision;
    this.#items = this.#read();
    return true;
  }

  #read(): Map<string, Item> {
    const rows = this.#database.all<{ id: string; json: string }>(`SELECT id, json FROM ${this.#table}`);
    return new Map(rows.map(({ id, json }) => [id, this.#codec.read(JSON.parse(json) as never)]));
  }
}

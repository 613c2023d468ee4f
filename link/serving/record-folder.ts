import { EventEmitter } from 'node:events';
import { mkdirSync, readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { errorMessage } from '../../protocol/errors.js';
import { isRecord } from '../../protocol/messages.js';
import { createFile, readIfPresent, replaceFile, syncFolder } from './data-folder.js';

const FORMAT = 1;
/** A folder's time is coarse: a change this soon after the last may not move it. */
const TIME_GRAIN_MS = 2000;

/**
 * One JSON file a record, so that a daemon and its subcommands can both write without a lock. `change` says
 * that entries have come, gone or changed, by this process or another.
 */
export class RecordFolder<Entry> extends EventEmitter<{ change: [] }> {
  readonly #folder: string;
  readonly #read: (stored: unknown) => Entry;
  readonly #warn: (problem: string) => void;
  #files = new Map<string, { text: string; entry: Entry | undefined }>();
  #settledAt: number | undefined;

  constructor(folder: string, read: (stored: unknown) => Entry, warn: (problem: string) => void) {
    super();
    this.#folder = folder;
    this.#read = read;
    this.#warn = warn;
    mkdirSync(folder, { recursive: true, mode: 0o700 });
  }

  /** As they are on disk now. An entry stays the same object while its file does not change. */
  all(): Entry[] {
    this.refresh();
    return [...this.#files.values()].flatMap(({ entry }) => entry ?? []);
  }

  get(id: string): Entry | undefined {
    this.refresh();
    return this.#files.get(`${id}.json`)?.entry;
  }

  /** False if the id is taken. */
  create(id: string, stored: object): boolean {
    return this.#change(() => createFile(this.#path(id), JSON.stringify({ version: FORMAT, ...stored })));
  }

  replace(id: string, stored: object): void {
    this.#change(() => replaceFile(this.#path(id), JSON.stringify({ version: FORMAT, ...stored })));
  }

  remove(id: string): void {
    this.#change(() => {
      rmSync(this.#path(id), { force: true });
      syncFolder(this.#folder);
    });
  }

  refresh(): void {
    const changedAt = statSync(this.#folder, { throwIfNoEntry: false })?.mtimeMs ?? 0;
    if (changedAt === this.#settledAt) return;
    const isSettled = Math.abs(Date.now() - changedAt) > TIME_GRAIN_MS;
    const before = this.#files;
    const files: typeof before = new Map();
    for (const name of changedAt ? readdirSync(this.#folder) : []) {
      const text = name.endsWith('.json') ? readIfPresent(join(this.#folder, name)) : undefined;
      if (text === undefined) continue;
      const known = before.get(name);
      files.set(name, known?.text === text ? known : { text, entry: this.#parse(name, text) });
    }
    this.#files = files;
    this.#settledAt = isSettled ? changedAt : undefined;
    if (files.size !== before.size || [...files].some(([name, file]) => before.get(name) !== file))
      this.emit('change');
  }

  #path(id: string): string {
    return join(this.#folder, `${id}.json`);
  }

  #change<Result>(write: () => Result): Result {
    const result = write();
    this.#settledAt = undefined;
    this.refresh();
    return result;
  }

  #parse(name: string, text: string): Entry | undefined {
    try {
      const stored: unknown = JSON.parse(text);
      if (!isRecord(stored) || stored.version !== FORMAT) throw new Error('its format is not known');
      return this.#read(stored);
    } catch (error) {
      this.#warn(`${join(this.#folder, name)} is left alone and not used: ${errorMessage(error)}`);
    }
  }
}

import { constants, type Stats } from 'node:fs';
import { access, lstat, mkdir, readlink, rename, rm, symlink } from 'node:fs/promises';
import { dirname, sep } from 'node:path';
import { SysadmError } from '../../protocol/errors.js';
import { syncFolder } from '../serving/data-folder.js';
import { misbehaviour, type Conversation, type Entry, type Holding, type Note } from './conversation.js';
import { Destination, ifPresent, type Place } from './destination.js';
import { Draft, draftPath, Leftovers, measure, type Resumable } from './draft.js';
import { digestOf, openPlain, problemWith, shown } from './file-work.js';
import { diffText, MAX_DIFFED_BYTES } from './text-diff.js';

export interface Receiving {
  place: Place;
  /** What was asked for, where the receiver did the asking. */
  expectedTop?: string[];
  mode?: number;
  isDryRun?: boolean;
  /** In a dry run: the place is a folder that the real one would make first. */
  isPlaceAssumed?: boolean;
  /** The path that notes give. Machines whose results are the same should read the same. */
  label?(path: string): string;
  onNote(note: Note): void;
  onProgress?(done: number, total: number): void;
}

interface Expected {
  entry: Entry;
  path: string;
  present: Stats | undefined;
  earlier: Resumable | undefined;
  holding: Holding;
}

const verbs = {
  create: ['created', 'would create'],
  replace: ['replaced', 'would replace'],
  mode: ['set mode of', 'would set mode of'],
  same: ['unchanged', 'unchanged'],
};

function kindOf(facts: Stats): string {
  if (facts.isDirectory()) return 'folder';
  return facts.isSymbolicLink() ? 'link' : facts.isFile() ? 'file' : 'special file';
}

class Receiver {
  readonly #talk: Conversation;
  readonly #order: Receiving;
  readonly #destination: Destination;
  readonly #leftovers = new Leftovers();
  /** In a dry run, those that it would have made. */
  readonly #changedFolders = new Set<string>();
  readonly #umask = process.umask();
  #done = 0;
  #total = 0;

  constructor(talk: Conversation, order: Receiving) {
    [this.#talk, this.#order] = [talk, order];
    this.#destination = new Destination(order.place, order.expectedTop);
    if (order.isPlaceAssumed) this.#changedFolders.add(order.place.path);
  }

  async run(): Promise<void> {
    const [talk, { place }] = [this.#talk, this.#order];
    const { sources, bytes } = await talk.hear('plan');
    if (sources > 1 && !place.isFolder)
      throw new SysadmError(
        'invalid',
        `${shown(place.path)} is not a folder, so it cannot take several things.`,
      );
    this.#total = bytes;
    for (let next; (next = await talk.hear('offer', 'sent')).type === 'offer';) {
      const awaited: (Expected | undefined)[] = [];
      for (const entry of next.entries) awaited.push(await this.#consider(entry));
      await talk.say({ type: 'have', holdings: awaited.map((each) => each?.holding ?? null) });
      for (const [index, { size }] of next.entries.entries()) {
        const each = awaited[index];
        if (each) await this.#guard(each.path, () => this.#receive(each));
        this.#order.onProgress?.((this.#done += size), this.#total);
      }
    }
    for (const folder of this.#order.isDryRun ? [] : this.#changedFolders)
      await this.#guard(folder, async () => syncFolder(folder));
    await talk.say({ type: 'received' });
  }

  /** One file's fault is noted, and the rest go on. The link's, or the other end's, ends it all. */
  async #guard<Value>(path: string, work: () => Promise<Value>): Promise<Value | undefined> {
    try {
      return await work();
    } catch (error) {
      if (error instanceof SysadmError) throw error;
      this.#order.onNote(problemWith(this.#order.label?.(path) ?? path, error));
    }
  }

  #tell(verb: keyof typeof verbs, path: string, detail: string = '\n'): void {
    const { isDryRun, label, onNote } = this.#order;
    if (verb !== 'same' && !isDryRun) this.#changedFolders.add(dirname(path));
    const word = verbs[verb][isDryRun ? 1 : 0] ?? '';
    onNote({
      key: path,
      text: `${word.padEnd(10)} ${shown(label?.(path) ?? path)}${detail}`,
      isProblem: false,
    });
  }

  async #consider(entry: Entry): Promise<Expected | undefined> {
    const path = await this.#guard(entry.names.join('/'), async () => this.#destination.pathOf(entry));
    if (path === undefined) return;
    return this.#guard(path, async () => {
      const present = await ifPresent(lstat(path));
      if (present && kindOf(present) !== entry.kind) {
        const cure = present.isSymbolicLink() ? '. To write through it, name it as the destination' : '';
        throw new Error(`it is a ${kindOf(present)} here, and a ${entry.kind} was sent${cure}`);
      }
      if (entry.kind === 'file') return this.#considerFile(entry, path, present);
      await (entry.kind === 'folder'
        ? this.#makeFolder(entry, path, present)
        : this.#makeLink(entry, path, present));
    });
  }

  /** A dry run says now what would stop the real one. */
  async #checkWritable(path: string): Promise<void> {
    const folder = dirname(path);
    if (this.#order.isDryRun && !this.#changedFolders.has(folder)) await access(folder, constants.W_OK);
  }

  async #makeFolder(entry: Entry, path: string, present: Stats | undefined): Promise<void> {
    if (!present) {
      await this.#checkWritable(path);
      if (this.#order.isDryRun) this.#changedFolders.add(path);
      else await mkdir(path, (entry.mode & 0o777) | 0o700);
      this.#tell('create', path, path.endsWith(sep) ? '\n' : '/\n');
    }
    this.#destination.noteUsable(entry);
  }

  async #makeLink({ target = '' }: Entry, path: string, present: Stats | undefined): Promise<void> {
    if (present && (await readlink(path)) === target) return this.#tell('same', path);
    await this.#checkWritable(path);
    if (!this.#order.isDryRun) {
      const draft = draftPath(path);
      await symlink(target, draft);
      await rename(draft, path).finally(() => rm(draft, { force: true }));
    }
    this.#tell(present ? 'replace' : 'create', path, ` -> ${shown(target)}\n`);
  }

  async #considerFile(entry: Entry, path: string, present: Stats | undefined): Promise<Expected> {
    if (path.endsWith(sep)) throw new Error('there is no such folder');
    const keepAlive = (): void => this.#talk.checkOpen();
    const { isDryRun } = this.#order;
    // One that cannot be read is simply replaced.
    const own =
      present?.size === entry.size
        ? await measure({ path, size: entry.size }, keepAlive).catch(keepAlive)
        : undefined;
    const leftover = isDryRun ? undefined : await this.#leftovers.of(path);
    const earlier = leftover && (await measure(leftover, keepAlive));
    const holding = {
      hash: own ? digestOf(own.hash) : undefined,
      start: earlier && { size: earlier.size, hash: digestOf(earlier.hash) },
      isUnwanted: isDryRun && (!present || Math.max(present.size, entry.size) > MAX_DIFFED_BYTES),
    };
    return { entry, path, present, earlier, holding };
  }

  async #receive(awaited: Expected): Promise<void> {
    const { path, present, earlier } = awaited;
    const first = await this.#talk.hear('same', 'differs', 'start');
    if (first.type === 'start' && !this.#order.isDryRun) return this.#store(awaited, first.offset);
    if (earlier) await rm(earlier.path, { force: true });
    if (first.type === 'same') return this.#keep(path, present);
    if (!this.#order.isDryRun) throw misbehaviour('It kept back a file.');
    const pieces: Buffer[] = [];
    let size = 0;
    const keep = async (piece: Buffer): Promise<void> =>
      void ((size += piece.length) <= MAX_DIFFED_BYTES && pieces.push(piece));
    if (first.type === 'start' && !(await this.#readContent(keep))) return;
    await this.#checkWritable(path);
    const old =
      first.type === 'start' && size <= MAX_DIFFED_BYTES ? await openPlain(path).catch(() => {}) : undefined;
    const diff = old
      ? await diffText(await old.readFile().finally(() => old.close()), Buffer.concat(pieces))
      : '';
    this.#tell(present ? 'replace' : 'create', path, `\n${diff}`);
  }

  async #keep(path: string, present: Stats | undefined): Promise<void> {
    const { mode, isDryRun } = this.#order;
    if (!present) throw misbehaviour('It called a file the same that is not here.');
    if (mode === undefined || mode === (present.mode & 0o7777)) return this.#tell('same', path);
    const file = await openPlain(path);
    await (isDryRun ? file.close() : file.chmod(mode).finally(() => file.close()));
    this.#tell('mode', path);
  }

  /** Gives the sender's hash, if it read the file to its end. All is read though `take` fails, to stay in step. */
  async #readContent(take: (piece: Buffer) => Promise<void>): Promise<string | undefined> {
    let failure: unknown;
    for (;;) {
      const next = await this.#talk.hear('data', 'end');
      if (next.type === 'end') return failure ? Promise.reject(failure) : next.hash;
      if (!failure) await take(next.payload).catch((error: unknown) => (failure = error));
    }
  }

  async #store({ entry, path, present, earlier }: Expected, offset: number): Promise<void> {
    if (offset !== 0 && offset !== earlier?.size) throw misbehaviour('It resumed a file at the wrong place.');
    const begin = async (): Promise<Draft> => {
      if (earlier && offset === 0) await rm(earlier.path, { force: true });
      return Draft.begin(path, offset > 0 ? earlier : undefined);
    };
    const draft = await begin().catch(async (error: unknown) => {
      await this.#readContent(async () => {});
      throw error;
    });
    let isBrokenOff = false;
    try {
      const hash = await this.#readContent(async (piece) => {
        await draft.append(piece);
        this.#order.onProgress?.(this.#done + Math.min(draft.size, entry.size), this.#total);
      });
      // The sender has said why.
      if (hash === undefined) return;
      const mode = this.#order.mode ?? (present ? present.mode & 0o7777 : entry.mode & 0o777 & ~this.#umask);
      await draft.putInPlace(hash, mode, present);
      this.#tell(present ? 'replace' : 'create', path);
    } catch (error) {
      isBrokenOff = error instanceof SysadmError && error.code === 'unreachable';
      throw error;
    } finally {
      await draft.close(isBrokenOff);
    }
  }
}

/** Rejects if the link is lost or the sender misbehaves. Faults of single files are notes. */
export function receiveFiles(talk: Conversation, order: Receiving): Promise<void> {
  return new Receiver(talk, order).run();
}

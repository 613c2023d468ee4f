import { constants, type Stats } from 'node:fs';
import { access, lstat, mkdir, readlink, rename, rm, symlink, writeFile } from 'node:fs/promises';
import { dirname, join, sep } from 'node:path';
import { SysadmError } from '../../protocol/errors.js';
import { syncFolder } from '../serving/data-folder.js';
import { misbehaviour, type Conversation, type Entry, type Holding, type Note } from './conversation.js';
import { Destination, ifPresent, type Place } from './destination.js';
import { beside, Draft, draftPath, Leftovers, unfinishedMark, type Resumable } from './draft.js';
import { digestOf, hashFile, inRealFolder, openPlain, problemWith, shown } from './file-work.js';
import { diffText, MAX_DIFFED_BYTES } from './text-diff.js';

export interface Receiving {
  place: Place;
  /** What was asked for, where the receiver did the asking. */
  expectedTop?: string[];
  mode?: number;
  isDryRun?: boolean;
  /** Notes are kept on the machine, so only its own files' text may be in them. */
  showsDiffs?: boolean;
  /** In a dry run: the place is a folder that the real one would make first. */
  isPlaceAssumed?: boolean;
  /** The path that notes give. Machines whose results are the same should read the same. */
  label?(path: string): string;
  onNote(note: Note): void;
  onProgress?(done: number, total: number): void;
}

interface Considered {
  entry: Entry;
  path: string;
  present: Stats | undefined;
}

interface Expected extends Considered {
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
  #destination: Destination | undefined;
  #mark: string | undefined;
  readonly #leftovers = new Leftovers();
  /** In a dry run, those that it would have made. */
  readonly #changedFolders = new Set<string>();
  readonly #umask = process.umask();
  #done = 0;
  #total = 0;

  constructor(talk: Conversation, order: Receiving) {
    [this.#talk, this.#order] = [talk, order];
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
      for (const entry of next.entries) {
        this.#destination ??= await this.#settle(entry, sources);
        awaited.push(await this.#consider(entry, this.#destination));
      }
      await talk.say({ type: 'have', holdings: awaited.map((each) => each?.holding ?? null) });
      for (const [index, { size }] of next.entries.entries()) {
        const each = awaited[index];
        if (each) await this.#guard(each.path, () => this.#receive(each));
        this.#order.onProgress?.((this.#done += size), this.#total);
      }
    }
    const mark = this.#order.isDryRun ? undefined : this.#mark;
    if (mark) await inRealFolder(mark, rm).catch(() => {});
    for (const folder of this.#order.isDryRun ? [] : this.#changedFolders)
      await this.#guard(folder, async () => syncFolder(folder));
    await talk.say({ type: 'received' });
  }

  /** A copy under a new name that was broken off is finished, though that name is a folder by now. */
  async #settle({ kind, names: [top] }: Entry, sources: number): Promise<Destination> {
    const { place, expectedTop } = this.#order;
    const mark =
      sources === 1 && kind === 'folder' && top ? join(place.path, unfinishedMark(top)) : undefined;
    const isFolder = place.isFolder && !(mark && (await lstat(mark).catch(() => false)));
    if (!isFolder) this.#mark = mark;
    return new Destination({ ...place, isFolder }, expectedTop);
  }

  /** In a dry run its folder need not exist. */
  #reach<Value>(path: string, work: (held: string) => Promise<Value>): Promise<Value> {
    return this.#order.isDryRun ? work(path) : inRealFolder(path, work);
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

  async #consider(entry: Entry, destination: Destination): Promise<Expected | undefined> {
    const path = await this.#guard(entry.names.join('/'), async () => destination.pathOf(entry));
    if (path === undefined) return;
    const look = async (held: string): Promise<Expected | undefined> => {
      const present = await ifPresent(lstat(held));
      if (present && kindOf(present) !== entry.kind) {
        const cure = present.isSymbolicLink() ? '. To write through it, name it as the destination' : '';
        throw new Error(`it is a ${kindOf(present)} here, and a ${entry.kind} was sent${cure}`);
      }
      if (entry.kind === 'file') return this.#considerFile({ entry, path, present }, held);
      if (entry.kind === 'link') return void (await this.#makeLink({ entry, path, present }, held));
      if (!present) await this.#makeFolder({ entry, path, present }, held);
      destination.noteUsable(entry);
    };
    return this.#guard(path, () => this.#reach(path, look));
  }

  /** A dry run says now what would stop the real one. */
  async #checkWritable(path: string): Promise<void> {
    const folder = dirname(path);
    if (this.#order.isDryRun && !this.#changedFolders.has(folder)) await access(folder, constants.W_OK);
  }

  async #makeFolder({ entry, path }: Considered, held: string): Promise<void> {
    await this.#checkWritable(path);
    if (this.#order.isDryRun) this.#changedFolders.add(path);
    else {
      await mkdir(held, (entry.mode & 0o777) | 0o700);
      if (this.#mark && path === this.#order.place.path)
        await inRealFolder(this.#mark, (mark) => writeFile(mark, '', { flag: 'wx' }));
    }
    this.#tell('create', path, path.endsWith(sep) ? '\n' : '/\n');
  }

  async #makeLink({ entry: { target = '' }, path, present }: Considered, held: string): Promise<void> {
    if (present && (await readlink(held)) === target) return this.#tell('same', path);
    await this.#checkWritable(path);
    if (!this.#order.isDryRun) {
      const draft = draftPath(held);
      await symlink(target, draft);
      await rename(draft, held).finally(() => rm(draft, { force: true }));
    }
    this.#tell(present ? 'replace' : 'create', path, ` -> ${shown(target)}\n`);
  }

  async #considerFile({ entry, path, present }: Considered, held: string): Promise<Expected> {
    if (path.endsWith(sep)) throw new Error('there is no such folder');
    const keepAlive = (): void => this.#talk.checkOpen();
    const { isDryRun, showsDiffs } = this.#order;
    // One that cannot be read is simply replaced.
    const own =
      present?.size === entry.size ? await hashFile(held, entry.size, keepAlive).catch(keepAlive) : undefined;
    const left = isDryRun ? undefined : await this.#leftovers.of(path, held);
    const earlier = left && { ...left, hash: await hashFile(beside(held, left.name), left.size, keepAlive) };
    const holding = {
      hash: own ? digestOf(own) : undefined,
      start: earlier && { size: earlier.size, hash: digestOf(earlier.hash) },
      isUnwanted:
        isDryRun && (!showsDiffs || !present || Math.max(present.size, entry.size) > MAX_DIFFED_BYTES),
    };
    return { entry, path, present, earlier, holding };
  }

  async #receive(awaited: Expected): Promise<void> {
    const { path, present, earlier, holding } = awaited;
    const first = await this.#talk.hear('same', 'differs', 'start');
    if (first.type === 'start' && !this.#order.isDryRun) return this.#store(awaited, first.offset);
    if (earlier) await this.#reach(beside(path, earlier.name), (held) => rm(held, { force: true }));
    if (first.type === 'same') return this.#keep(path, present);
    if (!this.#order.isDryRun) throw misbehaviour('It kept back a file.');
    const pieces: Buffer[] = [];
    let size = 0;
    const keep = async (piece: Buffer): Promise<void> =>
      void ((size += piece.length) <= MAX_DIFFED_BYTES && pieces.push(piece));
    if (first.type === 'start' && !(await this.#readContent(keep))) return;
    await this.#checkWritable(path);
    const isDiffed = first.type === 'start' && !holding.isUnwanted && size <= MAX_DIFFED_BYTES;
    const old = isDiffed ? await openPlain(path).catch(() => {}) : undefined;
    const diff = old
      ? await diffText(await old.readFile().finally(() => old.close()), Buffer.concat(pieces))
      : '';
    this.#tell(present ? 'replace' : 'create', path, `\n${diff}`);
  }

  async #keep(path: string, present: Stats | undefined): Promise<void> {
    const { mode, isDryRun } = this.#order;
    if (!present) throw misbehaviour('It called a file the same that is not here.');
    if (mode === undefined || mode === (present.mode & 0o7777)) return this.#tell('same', path);
    const file = await this.#reach(path, openPlain);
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

  async #store(awaited: Expected, offset: number): Promise<void> {
    const { path, earlier } = awaited;
    if (offset !== 0 && offset !== earlier?.size) throw misbehaviour('It resumed a file at the wrong place.');
    let draft: Draft | undefined;
    try {
      await this.#reach(path, async (held) => {
        if (earlier && offset === 0) await rm(beside(held, earlier.name), { force: true });
        await this.#fill((draft = await Draft.begin(held, offset > 0 ? earlier : undefined)), awaited);
      });
    } finally {
      if (!draft) await this.#readContent(async () => {});
    }
  }

  async #fill(draft: Draft, { entry, path, present }: Considered): Promise<void> {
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

import type { Stats } from 'node:fs';
import { realpath, stat } from 'node:fs/promises';
import { basename, dirname, join, sep } from 'node:path';
import { errorCode } from '../../protocol/errors.js';
import { misbehaviour, type Entry } from './conversation.js';

/** Separators, and on Windows what would name a drive, a stream or a device, or lose its end. */
const UNSAFE_NAME =
  process.platform === 'win32'
    ? /^$|[\0/\\:*?"<>|]|[. ]$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)/i
    : /^\.{0,2}$|[\0/]/;

/** As their disks usually do. */
const IGNORES_CASE = process.platform === 'win32' || process.platform === 'darwin';

/** Where a transfer goes. It is settled once, since a folder that the transfer makes would change its meaning. */
export interface Place {
  path: string;
  /** It is a folder to copy into, rather than the name of the copy. */
  isFolder: boolean;
}

export function ifPresent(looking: Promise<Stats>): Promise<Stats | undefined> {
  return looking.catch((error: unknown) =>
    errorCode(error) === 'ENOENT' ? undefined : Promise.reject(error),
  );
}

/** As `cp` reads its last argument. Links in this path alone are followed, since a person named it. */
export async function placeFor(path: string): Promise<Place> {
  const facts = await ifPresent(stat(path));
  if (facts) return { path: await realpath(path), isFolder: facts.isDirectory() };
  const end = /[\\/]$/.test(path) ? sep : '';
  return { path: join(await realpath(dirname(path)), basename(path)) + end, isFolder: false };
}

/** Gives each entry its path, and none a path outside the place. */
export class Destination {
  readonly #place: Place;
  readonly #expectedTop: string[] | undefined;
  /** Those that this transfer has found or made to be real folders, and those that it could not. */
  readonly #folders = new Map<string, 'usable' | 'failed'>();
  readonly #foldedNames = new Set<string>();
  #top: string[] | undefined;

  constructor(place: Place, expectedTop: string[] | undefined) {
    [this.#place, this.#expectedTop] = [place, expectedTop];
  }

  /** Undefined for one within a folder that has failed. Throws a plain error if its name cannot be used here. */
  pathOf({ names, kind }: Entry): string | undefined {
    const top = (this.#top ??= this.#expectedTop ?? (this.#place.isFolder ? undefined : names));
    const isUnderTop = top?.every((name, index) => names[index] === name) ?? true;
    const isTop = names.length <= (top?.length ?? 1);
    // A link in place of what was named would be followed the next time that it is named.
    if (!isUnderTop || (names.length === 0 && kind !== 'folder') || (top && isTop && kind === 'link'))
      throw misbehaviour(
        `It offered ${JSON.stringify(names.join('/').slice(0, 200))}, which was not asked for.`,
      );
    const within = this.#place.isFolder ? names : names.slice(top?.length);
    const parent = isTop ? 'usable' : this.#folders.get(JSON.stringify(names.slice(0, -1)));
    if (kind === 'folder') this.#folders.set(JSON.stringify(names), 'failed');
    if (!parent)
      throw misbehaviour(`It offered ${JSON.stringify(names.join('/').slice(0, 200))} in what is no folder.`);
    if (parent === 'failed') return;
    if (within.some((name) => UNSAFE_NAME.test(name))) throw new Error('its name is not allowed here');
    if (IGNORES_CASE && kind !== 'folder') {
      const { size } = this.#foldedNames;
      if (this.#foldedNames.add(names.join('/').normalize().toLowerCase()).size === size)
        throw new Error('here its name is the same as that of an earlier file');
    }
    return within.length > 0 ? join(this.#place.path, ...within) : this.#place.path;
  }

  noteUsable({ names }: Entry): void {
    this.#folders.set(JSON.stringify(names), 'usable');
  }
}

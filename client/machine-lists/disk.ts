import { readdirSync, readFileSync, statSync, type Stats } from 'node:fs';
import { errorCode, errorMessage } from '../../protocol/errors.js';
import { MAX_LIST_BYTES, tooLarge } from './decode.js';
import { fail } from './listing.js';

const MAX_PATHS = 100_000;

const causes: Record<string, string> = {
  ENOENT: 'there is no such file',
  EACCES: 'you may not read it',
  ELOOP: 'it is a link that leads to itself',
};

export function cannotRead(path: string, error: unknown): never {
  fail(`Cannot read ${path}: ${causes[errorCode(error) ?? ''] ?? errorMessage(error)}.`);
}

/** The files that one list leads to, with a limit on their number and their total size. */
export class Disk {
  private pathsLeft = MAX_PATHS;
  private bytesLeft = MAX_LIST_BYTES;

  count(paths: number): void {
    if ((this.pathsLeft -= paths) < 0) fail(`This list leads to more than ${MAX_PATHS} files.`);
  }

  /** Undefined if nothing is there. */
  factsOf(path: string): Stats | undefined {
    try {
      return statSync(path);
    } catch (error) {
      return /^(ENOENT|ENOTDIR)$/.test(errorCode(error) ?? '') ? undefined : cannotRead(path, error);
    }
  }

  namesIn(folder: string): string[] {
    let names: string[];
    try {
      names = readdirSync(folder).sort();
    } catch (error) {
      cannotRead(folder, error);
    }
    this.count(names.length);
    return names;
  }

  /** Undefined unless it is a plain file with something in it: reading a pipe or a device might never end. */
  read(path: string): Buffer | undefined {
    const facts = this.factsOf(path);
    if (!facts?.isFile() || facts.size === 0) return;
    if ((this.bytesLeft -= facts.size) < 0) throw tooLarge();
    try {
      return readFileSync(path);
    } catch (error) {
      cannotRead(path, error);
    }
  }
}

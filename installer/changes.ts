import {
  existsSync,
  linkSync,
  mkdirSync,
  readFileSync,
  renameSync,
  rmdirSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { dirname } from 'node:path';
import { errorMessage } from '../protocol/errors.js';

export function readIfThere(path: string): string | undefined {
  return existsSync(path) ? readFileSync(path, 'utf8') : undefined;
}

function replaceFile(path: string, text: string, mode: number): void {
  const draft = `${path}.new`;
  try {
    rmSync(draft, { force: true });
    writeFileSync(draft, text, { mode, flush: true });
    renameSync(draft, path);
  } finally {
    rmSync(draft, { force: true });
  }
}

function tryToLink(path: string, link: string): boolean {
  try {
    rmSync(link, { force: true });
    linkSync(path, link);
    return true;
  } catch {
    // Not every file system has hard links.
    return false;
  }
}

function tidyUp(steps: (() => void)[]): void {
  for (const step of steps) {
    try {
      step();
    } catch {
      // A spare file harms nothing, and a folder may have come to hold something else.
    }
  }
}

/** Makes a folder, and gives the function that removes what was made if it is empty by then. */
export function makeFolder(folder: string): () => void {
  const missing: string[] = [];
  for (let path = folder; !existsSync(path); path = dirname(path)) missing.push(path);
  const remove = (): void => tidyUp(missing.map((path) => () => rmdirSync(path)));
  // One by one, since Node's recursive way reports a full or read-only disk as a missing folder.
  for (const path of missing.toReversed()) {
    try {
      mkdirSync(path);
    } catch (error) {
      if (existsSync(path)) continue;
      remove();
      throw error;
    }
  }
  return remove;
}

/** What has been done to the machine, so that it can be undone in reverse. */
export class Changes {
  readonly #undoers: (() => unknown)[] = [];
  readonly #afterCommit: (() => void)[] = [];
  readonly #afterEither: (() => void)[] = [];

  get isEmpty(): boolean {
    return this.#undoers.length === 0;
  }

  onUndo(undo: () => unknown): void {
    this.#undoers.push(undo);
  }

  /** For tidying that must wait until nothing will be undone. */
  onCommit(tidy: () => void): void {
    this.#afterCommit.push(tidy);
  }

  /** For tidying that is due either way. */
  onEnd(tidy: () => void): void {
    this.#afterEither.push(tidy);
  }

  /** The old file is kept under another name, so that putting it back needs no room on the disk. */
  write(path: string, text: string, mode: number = 0o644): void {
    const before = readIfThere(path);
    if (before === text) return;
    this.onUndo(makeFolder(dirname(path)));
    const former = `${path}.old-${this.#undoers.length}`;
    const canLink = before !== undefined && tryToLink(path, former);
    this.onEnd(() => rmSync(former, { force: true }));
    replaceFile(path, text, mode);
    this.onUndo(() => {
      if (before === undefined) rmSync(path, { force: true });
      else if (canLink) renameSync(former, path);
      else replaceFile(path, before, mode);
    });
  }

  commit(): void {
    this.#undoers.length = 0;
    tidyUp([...this.#afterCommit.splice(0), ...this.#afterEither.splice(0)]);
  }

  /** Goes on past a step that fails, and says how it went. */
  async undo(): Promise<string> {
    const wasEmpty = this.isEmpty;
    const problems: string[] = [];
    for (const undo of this.#undoers.splice(0).reverse()) {
      try {
        await undo();
      } catch (error) {
        problems.push(errorMessage(error));
      }
    }
    tidyUp(this.#afterEither.splice(0));
    if (wasEmpty) return 'Nothing was changed.';
    return problems.length > 0
      ? `Not all of it could be undone: ${problems.join(' ')}`
      : 'The machine was put back as it was.';
  }
}

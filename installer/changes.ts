import { existsSync, mkdirSync, readFileSync, renameSync, rmdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { errorMessage } from '../protocol/errors.js';

export function readIfThere(path: string): string | undefined {
  return existsSync(path) ? readFileSync(path, 'utf8') : undefined;
}

function replaceFile(path: string, text: string): void {
  const draft = `${path}.new`;
  try {
    writeFileSync(draft, text, { mode: 0o644, flush: true });
    renameSync(draft, path);
  } finally {
    rmSync(draft, { force: true });
  }
}

/** Makes a folder, and gives the function that removes what was made if it is empty by then. */
export function makeFolder(folder: string): () => void {
  const first = mkdirSync(folder, { recursive: true });
  return () => {
    try {
      for (let path = folder; first && path.startsWith(first); path = dirname(path))
        if (existsSync(path)) rmdirSync(path);
    } catch {
      // Something else lives there now.
    }
  };
}

/** What has been done to the machine, so that it can be undone in reverse. */
export class Changes {
  readonly #undoers: (() => unknown)[] = [];

  get isEmpty(): boolean {
    return this.#undoers.length === 0;
  }

  onUndo(undo: () => unknown): void {
    this.#undoers.push(undo);
  }

  write(path: string, text: string): void {
    const before = readIfThere(path);
    if (before === text) return;
    this.onUndo(makeFolder(dirname(path)));
    replaceFile(path, text);
    this.onUndo(() => (before === undefined ? rmSync(path, { force: true }) : replaceFile(path, before)));
  }

  /** Goes on past a step that fails, and says how it went. */
  async undo(): Promise<string> {
    if (this.isEmpty) return 'Nothing was changed.';
    const problems: string[] = [];
    for (const undo of this.#undoers.splice(0).reverse()) {
      try {
        await undo();
      } catch (error) {
        problems.push(errorMessage(error));
      }
    }
    return problems.length > 0
      ? `Not all of it could be undone: ${problems.join(' ')}`
      : 'The machine was put back as it was.';
  }
}

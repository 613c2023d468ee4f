import { readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { defaultHome } from '../client/profile.js';

/** V8's compiled form of the program. It is only ever a saving, so no failure here is told. */
export class CodeCache {
  readonly #path = join(defaultHome(), 'cli.cache');
  readonly #label: Buffer;

  /** V8 itself compares no more of the program than its length. */
  constructor(programStamp: string) {
    this.#label = Buffer.from(`${programStamp}\n`);
  }

  read(): Buffer | undefined {
    try {
      if (!this.#isOurs(this.#path)) return;
      const bytes = readFileSync(this.#path);
      const { length } = this.#label;
      return bytes.subarray(0, length).equals(this.#label) ? bytes.subarray(length) : undefined;
    } catch {
      return undefined;
    }
  }

  write(compile: () => Buffer): void {
    const draft = `${this.#path}.${process.pid}`;
    try {
      if (!this.#isOurs(defaultHome())) return;
      writeFileSync(draft, Buffer.concat([this.#label, compile()]), { mode: 0o600, flag: 'wx', flush: true });
      renameSync(draft, this.#path);
    } catch {
      rmSync(draft, { force: true });
    }
  }

  /** Under sudo the profile may be another account's, and what is in the cache is run. */
  #isOurs(path: string): boolean {
    if (!process.getuid) return true;
    return [defaultHome(), path].every((each) => {
      const { uid, mode } = statSync(each);
      return uid === process.getuid?.() && !(mode & 0o022);
    });
  }
}

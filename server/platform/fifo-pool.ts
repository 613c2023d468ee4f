import { closeSync, constants, mkdirSync, openSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { askTool } from './system-tool.js';
import type { OutputPipe, PipeSource } from './types.js';

const MADE_AT_ONCE = 16;

/**
 * Node's own pipes are sockets, on which `> /dev/stderr` fails, and it cannot make a FIFO. So `mkfifo` makes
 * some, and they are used again.
 */
export class FifoPool implements PipeSource {
  readonly #folder: string;
  readonly #free: string[] = [];
  #made = 0;
  #making: Promise<boolean> | undefined;

  constructor(folder: string) {
    this.#folder = folder;
    // Jobs of an earlier server may still hold the old ones.
    rmSync(folder, { recursive: true, force: true });
  }

  async open(): Promise<OutputPipe | undefined> {
    let path: string | undefined;
    while (!(path = this.#free.pop())) {
      if (!(await (this.#making ??= this.#makeMore().finally(() => (this.#making = undefined))))) return;
    }
    const fifo = path;
    const readFd = openSync(fifo, constants.O_RDONLY | constants.O_NONBLOCK);
    try {
      const release = (isReusable: boolean): void =>
        void (isReusable ? this.#free.push(fifo) : rmSync(fifo, { force: true }));
      return { readFd, writeFd: openSync(fifo, constants.O_WRONLY), release };
    } catch (error) {
      closeSync(readFd);
      throw error;
    }
  }

  async #makeMore(): Promise<boolean> {
    mkdirSync(this.#folder, { recursive: true, mode: 0o700 });
    const paths = Array.from({ length: MADE_AT_ONCE }, () => join(this.#folder, String(this.#made++)));
    if ((await askTool('mkfifo', ['-m', '600', ...paths])) === undefined) return false;
    this.#free.push(...paths);
    return true;
  }
}

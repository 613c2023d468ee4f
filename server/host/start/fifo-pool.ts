import { closeSync, constants, mkdirSync, openSync, rm } from 'node:fs';
import { join } from 'node:path';
import { askTool } from '../../platform/system-tool.js';
import type { Pipe } from './starter.js';

const MADE_AT_ONCE = 16;

/**
 * Node's own pipes are sockets, on which `> /dev/stderr` fails, and it cannot make a FIFO. So `mkfifo` makes
 * some, and they are used again.
 */
export class FifoPool {
  readonly #folder: string;
  readonly #free: string[] = [];
  #made = 0;
  #making: Promise<boolean> | undefined;

  constructor(folder: string) {
    this.#folder = folder;
  }

  async open(): Promise<Pipe | undefined> {
    let path: string | undefined;
    while (!(path = this.#free.pop())) {
      if (!(await (this.#making ??= this.#makeMore().finally(() => (this.#making = undefined))))) return;
    }
    const fifo = path;
    const readFd = openSync(fifo, constants.O_RDONLY | constants.O_NONBLOCK);
    try {
      const release = (isReusable: boolean): void =>
        void (isReusable ? this.#free.push(fifo) : rm(fifo, () => {}));
      return { readFd, writeFd: openSync(fifo, constants.O_WRONLY), release };
    } catch (error) {
      closeSync(readFd);
      throw error;
    }
  }

  async #makeMore(): Promise<boolean> {
    try {
      if (this.#made === 0) mkdirSync(this.#folder, 0o700);
    } catch {
      // The disk is full.
      return false;
    }
    const paths = Array.from({ length: MADE_AT_ONCE }, () => join(this.#folder, String(this.#made++)));
    if ((await askTool('mkfifo', ['-m', '600', ...paths])) === undefined) return false;
    this.#free.push(...paths);
    return true;
  }
}

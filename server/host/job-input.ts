import type { Readable, Writable } from 'node:stream';
import type { Wire } from '../../link/wire.js';
import type { ToInput } from '../../protocol/job-streams.js';
import type { Joined } from './messages.js';

/** A job's standard input. It counts what it has passed on, so that a new link goes on from exactly there. */
export class JobInput {
  #pipe: Writable | undefined;
  #source: Readable | undefined;
  #offset = 0;
  #hasAll = false;

  pourInto(pipe: Writable): void {
    // A program need not read all of it.
    this.#pipe = pipe.on('error', () => {}).on('drain', () => this.#source?.resume());
  }

  join(wire: Wire<unknown, unknown>, source: Readable): Joined | undefined {
    const pipe = this.#pipe;
    if (!pipe) return;
    this.#source?.destroy();
    this.#source = source;
    wire.on('message', (message, bytes) => {
      if (this.#hasAll) return;
      if ((message as ToInput).type === 'end') {
        this.#hasAll = true;
        pipe.end();
        return wire.end();
      }
      this.#offset += bytes.length;
      if (!pipe.write(bytes)) source.pause();
    });
    return { type: 'joined', offset: this.#offset, hasAllInput: this.#hasAll };
  }

  /** Only once the job's processes have gone, or they would take part of the input for all of it. */
  close(): void {
    this.#source?.destroy();
    this.#pipe?.destroy();
  }
}

import { setTimeout as sleep } from 'node:timers/promises';
import { median, timed } from './figures.js';

export const ECHO_COMMAND = 'stty raw -echo; printf ready; exec cat';
const KEY_GAP_MS = 5;

/** Types into `ECHO_COMMAND`, wherever that runs. Give `hear` all that its terminal shows. */
export class Typist {
  readonly #type: (key: Buffer) => void;
  #heard = '';
  #wake: () => void = () => {};

  constructor(type: (key: Buffer) => void) {
    this.#type = type;
  }

  readonly hear = (bytes: Uint8Array): void => {
    this.#heard += Buffer.from(bytes);
    this.#wake();
  };

  async waitFor(text: string): Promise<void> {
    while (!this.#heard.includes(text)) await new Promise<void>((resolve) => (this.#wake = resolve));
    this.#heard = '';
  }

  /** The median time of a key's echo, until `work` is done. */
  async during(work: Promise<unknown>): Promise<number> {
    let isDone = false;
    const done = work.finally(() => (isDone = true));
    const times: number[] = [];
    for (; !isDone; await sleep(KEY_GAP_MS))
      times.push(await timed(() => (this.#type(Buffer.from('x')), this.waitFor('x'))));
    await done;
    return median(times);
  }
}

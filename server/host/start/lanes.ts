import { HOST_THREADS } from '../messages.js';

/** Starts take a millisecond. When none has ended for this long, those that are under way hang. */
const HUNG_AFTER_MS = 1000;

/** Shares out the threads in which processes are started, so that no start waits behind ones that hang. */
export class Lanes {
  #taken = 0;
  readonly #waiting: ((hasLane: boolean) => void)[] = [];
  #patience: NodeJS.Timeout | undefined;
  #areAllHung = false;

  get areFree(): boolean {
    return this.#taken === 0;
  }

  /** False if they all hang. After true, call `leave`. */
  enter(): boolean | Promise<boolean> {
    if (this.#taken < HOST_THREADS) return Boolean(++this.#taken);
    if (this.#areAllHung) return false;
    this.#patience ??= setTimeout(() => {
      this.#areAllHung = true;
      for (const tell of this.#waiting.splice(0)) tell(false);
    }, HUNG_AFTER_MS);
    return new Promise((resolve) => this.#waiting.push(resolve));
  }

  leave(): void {
    const next = this.#waiting.shift();
    this.#areAllHung = false;
    if (this.#waiting.length > 0) this.#patience?.refresh();
    else this.#patience = void clearTimeout(this.#patience);
    if (next) next(true);
    else this.#taken--;
  }
}

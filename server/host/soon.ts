/** Most short jobs have ended by then. */
const SOON_MS = 10;

/** Work that a job needs only if it is still running a moment after its start. All share one timer. */
export class Soon {
  readonly #due = new Map<() => void, number>();
  #timer: NodeJS.Timeout | undefined;

  add(work: () => void): void {
    this.#due.set(work, performance.now() + SOON_MS);
    this.#timer ??= setTimeout(this.#run, SOON_MS);
  }

  /** False if it has been done already. */
  cancel(work: () => void): boolean {
    const wasDue = this.#due.delete(work);
    if (this.#due.size === 0) this.#timer = void clearTimeout(this.#timer);
    return wasDue;
  }

  readonly #run = (): void => {
    // A timer may come up to a millisecond early.
    const now = performance.now() + 1;
    this.#timer = undefined;
    for (const [work, time] of this.#due) {
      if (time > now) return void (this.#timer ??= setTimeout(this.#run, time - now));
      this.#due.delete(work);
      work();
    }
  };
}

export const soon = new Soon();

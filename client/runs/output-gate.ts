/** Lets slow consumers stop the flow of output. Servers keep it on disk meanwhile. */
export class OutputGate {
  readonly #holds = new Set<object>();
  readonly #waiting = new Set<() => void>();

  hold(): () => void {
    const hold = {};
    this.#holds.add(hold);
    return () => {
      if (!this.#holds.delete(hold) || this.#holds.size > 0) return;
      const waiting = [...this.#waiting];
      this.#waiting.clear();
      for (const resume of waiting) resume();
    };
  }

  /** Calls `resume` now or when the last hold ends; once, however often it is passed. */
  whenOpen(resume: () => void): void {
    if (this.#holds.size === 0) resume();
    else this.#waiting.add(resume);
  }
}

const MAX_OF_A_SUBMITTER = 10_000;

/** The ids of jobs that must never start. Memory is enough: a `submit` that is still under way dies with this process. */
export class WithdrawnIds {
  readonly #bySubmitter = new Map<string, Set<string>>();

  add(submitter: string, id: string): void {
    const ids = this.#bySubmitter.get(submitter) ?? new Set();
    this.#bySubmitter.set(submitter, ids.add(id));
    if (ids.size > MAX_OF_A_SUBMITTER) ids.delete(ids.values().next().value ?? '');
  }

  has(submitter: string, id: string): boolean {
    return this.#bySubmitter.get(submitter)?.has(id) ?? false;
  }
}

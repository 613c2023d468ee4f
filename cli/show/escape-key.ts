export const ESCAPE_KEY = 0x1d;
export const DETACH_HELP = 'Ctrl-] d';

/** Ctrl-] and then d or a full stop detaches. Twice, it is sent once; before any other key, both are sent. */
export class EscapeKey {
  #isPending = false;

  read(typed: Uint8Array): { keys: Uint8Array; isDetaching: boolean } {
    const keys: number[] = [];
    for (const key of typed) {
      const wasPending = this.#isPending;
      this.#isPending = key === ESCAPE_KEY && !wasPending;
      if (wasPending && 'd.'.includes(String.fromCharCode(key)))
        return { keys: Uint8Array.from(keys), isDetaching: true };
      if (wasPending && key !== ESCAPE_KEY) keys.push(ESCAPE_KEY);
      if (!this.#isPending) keys.push(key);
    }
    return { keys: Uint8Array.from(keys), isDetaching: false };
  }
}

const ESCAPE_KEY = 0x1d;
/** How xterm and kitty spell it once a program has asked them to tell more keys apart. */
// eslint-disable-next-line no-control-regex -- they are escape codes
const SPELT_OUT = /\x1b\[(27;5;93~|93;5u)/g;
export const DETACH_HELP = 'Ctrl-] d';

/** Ctrl-] and then d or a full stop detaches. Twice, it is sent once; before any other key, both are sent. */
export class EscapeKey {
  #isPending = false;

  read(typed: Uint8Array): { keys: Uint8Array; isDetaching: boolean } {
    const keys: number[] = [];
    const text = Buffer.from(typed).toString('latin1').replace(SPELT_OUT, String.fromCharCode(ESCAPE_KEY));
    for (const key of Buffer.from(text, 'latin1')) {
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

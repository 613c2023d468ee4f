const MAX_BYTES = 4 * 1024 * 1024;
/** Keys that follow each other within this time count as one paste. */
const PASTE_GAP_MS = 1000;

/** Typed keys that wait for a link or a program. A paste that does not fit loses its end, never its middle. */
export class KeyQueue {
  bytes: Buffer = Buffer.alloc(0);
  #droppedAt = -Infinity;

  add(keys: Uint8Array): void {
    if (this.bytes.length > MAX_BYTES || performance.now() - this.#droppedAt < PASTE_GAP_MS)
      this.#droppedAt = performance.now();
    else this.bytes = Buffer.concat([this.bytes, keys]);
  }

  take(length: number): Buffer {
    const taken = this.bytes.subarray(0, length);
    this.bytes = this.bytes.subarray(taken.length);
    return taken;
  }
}

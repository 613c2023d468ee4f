import type { OutputSlice } from '../../client/types.js';
import { formatBytes } from '../../protocol/format.js';

/** A terminal that is further behind than this skips ahead, so that the end of the output is never slow to show. */
export const MAX_BEHIND_BYTES = 2 * 1024 * 1024;

export interface OutputRange {
  start: number;
  /** Null follows the output as it grows. */
  end: number | null;
}

interface PumpEnds {
  read(offset: number): Promise<OutputSlice>;
  /** Resolves when the terminal has taken it in. */
  write(text: string): Promise<void>;
}

/** Moves output into a terminal. The next piece is asked for only when the last is in: that is the flow control. */
export class OutputPump {
  readonly #ends: PumpEnds;
  readonly #end: number;
  #decoder = new TextDecoder();
  #offset: number;
  #knownBytes = 0;
  #finalBytes = Infinity;
  #isWanted = false;
  #isPumping = false;
  #isStopped = false;

  constructor(ends: PumpEnds, { start, end }: OutputRange) {
    this.#ends = ends;
    this.#offset = start;
    this.#end = end ?? Infinity;
  }

  /** Call whenever there may be more. `isFinal` says that `knownBytes` is all there will be. */
  async pump(knownBytes: number = 0, isFinal: boolean = false): Promise<void> {
    this.#knownBytes = Math.max(this.#knownBytes, knownBytes);
    this.#isWanted = true;
    if (isFinal) this.#finalBytes = knownBytes;
    if (this.#isPumping) return;
    this.#isPumping = true;
    try {
      while (this.#isWanted && !this.#isStopped) {
        this.#isWanted = false;
        if (await this.#movePiece()) this.#isWanted = true;
      }
    } finally {
      this.#isPumping = false;
    }
  }

  stop(): void {
    this.#isStopped = true;
  }

  /** Whether anything was moved. */
  async #movePiece(): Promise<boolean> {
    if (this.#offset >= Math.min(this.#end, this.#finalBytes)) {
      // Half a character at the very end still gets its replacement mark.
      const rest = this.#decoder.decode();
      if (rest) await this.#ends.write(rest);
      return false;
    }
    const available = Math.min(this.#knownBytes, this.#end);
    const from =
      available - this.#offset > MAX_BEHIND_BYTES ? available - MAX_BEHIND_BYTES / 2 : this.#offset;
    const slice = await this.#ends.read(from);
    const start = Math.min(slice.offset, this.#end);
    const bytes = slice.bytes.subarray(0, Math.min(slice.bytes.length, this.#end - start));
    if (this.#isStopped || (bytes.length === 0 && start <= this.#offset)) return false;

    let text = '';
    if (start > this.#offset) {
      this.#decoder = new TextDecoder();
      // CAN first, to end any escape code that the cut has left open.
      text = `\x18\x1b[0m\n\x1b[7m ${formatBytes(start - this.#offset)} of output is not shown here \x1b[0m\n`;
    }
    this.#offset = start + bytes.length;
    await this.#ends.write(text + this.#decoder.decode(bytes, { stream: true }));
    return true;
  }
}

import { StringDecoder } from 'node:string_decoder';
import { toPlainText } from '../../protocol/plain-text.js';

/** A longer line is broken, so that memory stays flat. */
const MAX_LINE_LENGTH = 1024 * 1024;

/** Turns one machine's bytes into whole, plain lines behind its name, so that it cannot pose as another. */
export class LabelledLines {
  readonly #label: string;
  readonly #decoder = new StringDecoder();
  #unfinished = '';

  constructor(label: string) {
    this.#label = label;
  }

  /** The lines that these bytes complete. */
  push(bytes: Uint8Array): string {
    const text = this.#decoder.write(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length));
    const lastBreak = text.lastIndexOf('\n');
    if (lastBreak < 0) {
      this.#unfinished += text;
      return this.#unfinished.length > MAX_LINE_LENGTH ? this.#takeUnfinished() : '';
    }
    const lines = this.#unfinished + text.slice(0, lastBreak);
    this.#unfinished = text.slice(lastBreak + 1);
    return this.#labelled(lines);
  }

  end(): string {
    this.#unfinished += this.#decoder.end();
    return this.#takeUnfinished();
  }

  #takeUnfinished(): string {
    const line = this.#unfinished;
    this.#unfinished = '';
    return line && this.#labelled(line);
  }

  #labelled(lines: string): string {
    return `${this.#label}${toPlainText(lines).split('\n').join(`\n${this.#label}`)}\n`;
  }
}

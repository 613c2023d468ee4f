/**
 * Into a pipe, cmd.exe and Windows' own tools write the machine's old code page, and newer programs UTF-8. One job
 * may mix them, so each line that is not UTF-8 is read as a console would read it.
 */
import { isUtf8 } from 'node:buffer';
import { Transform, type Readable } from 'node:stream';
import { windowsKernel, type Kernel } from '../../platform/windows-system.js';

const OEM_CODE_PAGE = 1;
const NEWLINE = 10;
/** Control characters that no text holds. */
// eslint-disable-next-line no-control-regex
const BINARY = /[\0-\x06\x0e-\x19\x1c-\x1f]/;
/** As Latin-1. */
const UNFINISHED_UTF8 = /([\xc2-\xf4]|[\xe0-\xf4][\x80-\xbf]|[\xf0-\xf4][\x80-\xbf]{2})$/;

export interface CodePage {
  decode(bytes: Uint8Array): string;
  /** Whether it is the first of two. */
  isLeadByte(byte: number): boolean;
}

function oemCodePage(kernel: Kernel): CodePage {
  return {
    decode(bytes) {
      const text = Buffer.alloc(2 * bytes.length);
      const units = kernel.toUtf16(OEM_CODE_PAGE, 0, bytes, bytes.length, text, bytes.length);
      return text.toString('utf16le', 0, 2 * units);
    },
    isLeadByte: (byte) => kernel.isLeadByte(OEM_CODE_PAGE, byte) !== 0,
  };
}

export class ConsoleText {
  readonly #codePage: CodePage;
  /** The start of a character. */
  #held: Buffer = Buffer.alloc(0);
  #isBinary = false;

  constructor(codePage: CodePage) {
    this.#codePage = codePage;
  }

  take(chunk: Buffer): Buffer {
    const bytes = this.#held.length > 0 ? Buffer.concat([this.#held, chunk]) : chunk;
    this.#held = Buffer.alloc(0);
    this.#isBinary ||= BINARY.test(bytes.toString('latin1'));
    if (this.#isBinary || isUtf8(bytes)) return bytes;
    const lines: Buffer[] = [];
    let start = 0;
    for (let end; (end = bytes.indexOf(NEWLINE, start) + 1) > 0; start = end)
      lines.push(this.#asUtf8(bytes.subarray(start, end)));
    const wholeEnd = start + this.#wholeLength(bytes.subarray(start));
    this.#held = Buffer.from(bytes.subarray(wholeEnd));
    return Buffer.concat([...lines, this.#asUtf8(bytes.subarray(start, wholeEnd))]);
  }

  end(): Buffer {
    return this.#asUtf8(this.#held);
  }

  #asUtf8(line: Buffer): Buffer {
    return isUtf8(line) ? line : Buffer.from(this.#codePage.decode(line));
  }

  /** Of an unfinished line, without a character that is still to be completed. */
  #wholeLength(line: Buffer): number {
    const unfinished = UNFINISHED_UTF8.exec(line.subarray(-3).toString('latin1'))?.[0].length ?? 0;
    if (isUtf8(line.subarray(0, line.length - unfinished))) return line.length - unfinished;
    let index = 0;
    while (index < line.length) index += this.#codePage.isLeadByte(line[index] ?? 0) ? 2 : 1;
    return index > line.length ? line.length - 1 : line.length;
  }
}

/** The stream itself on other systems, and without `koffi`. */
export function asConsoleText(stream: Readable): Readable {
  const kernel = windowsKernel();
  if (!kernel) return stream;
  const text = new ConsoleText(oemCodePage(kernel));
  const converted = new Transform({
    transform: (chunk: Buffer, _encoding, done) => done(null, text.take(chunk)),
    flush: (done) => done(null, text.end()),
  });
  converted.once('close', () => stream.destroy());
  return stream.on('error', () => converted.end()).pipe(converted);
}

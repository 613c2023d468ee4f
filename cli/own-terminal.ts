import { createWriteStream, openSync } from 'node:fs';
import { ReadStream } from 'node:tty';
import { askSecret } from './input.js';

/** For when standard input is taken, as by `--stdin`. Undefined if this command has no terminal. */
export async function askOnOwnTerminal(question: string, signal: AbortSignal): Promise<string | undefined> {
  let reading: number, writing: number;
  try {
    [reading, writing] =
      process.platform === 'win32'
        ? [openSync('\\\\.\\CONIN$', 'r+'), openSync('\\\\.\\CONOUT$', 'r+')]
        : [openSync('/dev/tty', 'r'), openSync('/dev/tty', 'w')];
  } catch {
    return undefined;
  }
  const [input, output] = [new ReadStream(reading), createWriteStream('', { fd: writing })];
  try {
    return await askSecret(question, signal, { input, output });
  } finally {
    input.destroy();
    output.end();
  }
}

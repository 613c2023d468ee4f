/** What a command reads from the person: answers, secrets and files. */
import { createReadStream } from 'node:fs';
import { createInterface } from 'node:readline';
import { Writable, type Readable } from 'node:stream';
import { errorCode, errorMessage } from '../protocol/errors.js';
import { formatBytes } from '../protocol/format.js';
import { decodeText } from '../protocol/text.js';
import { exitCodes, usageError } from './failure.js';

export const MAX_PASSWORD_BYTES = 4096;

export function canAsk(): boolean {
  return process.stdin.isTTY === true && process.stderr.isTTY === true;
}

interface Ends {
  input: Readable;
  output: Writable;
}

export function askLine(
  question: string,
  isSecret: boolean,
  signal?: AbortSignal,
  ends?: Ends,
): Promise<string> {
  const { input, output: screen } = ends ?? { input: process.stdin, output: process.stderr };
  const output = isSecret ? new Writable({ write: (_chunk, _encoding, done) => done() }) : screen;
  const lines = createInterface({ input, output, terminal: true, historySize: 0 });
  if (isSecret) screen.write(question);
  return new Promise((resolve) => {
    const quit = (): never => {
      process.stderr.write('\n');
      process.exit(exitCodes.cancelled);
    };
    lines.on('close', quit);
    const finish = (answer: string): void => {
      signal?.removeEventListener('abort', withdraw);
      lines.off('close', quit).close();
      if (isSecret || signal?.aborted) screen.write('\n');
      resolve(answer);
    };
    const withdraw = (): void => finish('');
    signal?.addEventListener('abort', withdraw);
    lines.question(isSecret ? '' : question, finish);
  });
}

export function askSecret(question: string, signal?: AbortSignal, ends?: Ends): Promise<string> {
  return askLine(question, true, signal, ends);
}

export async function askNewSecret(what: string): Promise<string> {
  for (;;) {
    const secret = await askSecret(`Choose a ${what}: `);
    if (secret && secret === (await askSecret('Type it again: '))) return secret;
    process.stderr.write(secret ? 'The two differ.\n' : 'It must not be empty.\n');
  }
}

export async function confirm(question: string, signal?: AbortSignal): Promise<boolean> {
  return /^y(es)?$/i.test((await askLine(`${question} [y/N] `, false, signal)).trim());
}

async function readAll(stream: Readable, name: string, maxBytes: number): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of stream as AsyncIterable<Buffer>) {
    if ((size += chunk.length) > maxBytes)
      throw usageError(`${name} is larger than ${formatBytes(maxBytes)}.`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** `-` is standard input. */
export async function readInputFile(path: string, maxBytes: number): Promise<Buffer> {
  if (path === '-') return readAll(process.stdin, 'The input', maxBytes);
  return readAll(createReadStream(path), path, maxBytes).catch((error: unknown) => {
    const causes: Record<string, string> = {
      ENOENT: 'there is no such file',
      EISDIR: 'it is a folder',
      EACCES: 'permission denied',
    };
    const code = errorCode(error) ?? '';
    throw code === 'invalid'
      ? error
      : usageError(`Cannot read ${path}: ${causes[code] ?? errorMessage(error)}.`);
  });
}

export function toText(bytes: Buffer): string {
  const text = decodeText(bytes);
  if (text === undefined) throw usageError('The input is not UTF-8 text. Save it as UTF-8.');
  return text;
}

export async function readPasswordFromStdin(): Promise<string> {
  return toText(await readInputFile('-', MAX_PASSWORD_BYTES)).replace(/\r?\n$/, '');
}

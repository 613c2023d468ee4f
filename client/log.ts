import { appendFileSync, readFileSync, renameSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { ApiError, errorCode, SysadmError } from '../protocol/errors.js';
import { toPlainLine } from '../protocol/plain-text.js';
import type { LogApi } from './api.js';
import type { Events } from './events.js';

const MAX_FILE_BYTES = 1024 * 1024;
const MAX_LINE_LENGTH = 1500;
const KEPT_FRAMES = 6;

/** Our own messages are safe to keep. Another's may quote what it was given: a secret, a command or output. */
export function describeForLog(error: unknown): string {
  if (error instanceof SysadmError) return error.message;
  if (error instanceof ApiError) return `The server refused (${error.status}): ${error.message}`;
  if (!(error instanceof Error)) return 'An unexpected error.';
  const isFromSystem = 'syscall' in error;
  const kind = isFromSystem ? error.message : [error.name, errorCode(error)].filter(Boolean).join(' ');
  const frames = (error.stack?.split(error.message).at(-1) ?? '').match(/(?<=^ +)at .*/gm) ?? [];
  return `An unexpected error: ${kind}. ${frames.slice(0, KEPT_FRAMES).join('; ')}`;
}

/** Connections, logins and errors, in a file that all the profile's processes add to. */
export class Log implements LogApi {
  readonly path: string;

  readonly #events: Events;

  constructor(home: string, events: Events) {
    this.path = join(home, 'client.log');
    this.#events = events;
  }

  /** Never pass it a secret, a command or output. */
  note(subject: string, text: string): void {
    const line = `${new Date().toISOString()} [${process.pid}] ${toPlainLine(`${subject}: ${text}`, MAX_LINE_LENGTH)}`;
    this.#events.emit('log', line);
    try {
      if ((statSync(this.path, { throwIfNoEntry: false })?.size ?? 0) > MAX_FILE_BYTES)
        renameSync(this.path, `${this.path}.1`);
      appendFileSync(this.path, `${line}\n`, { mode: 0o600 });
    } catch {
      // A full disk must not stop the work that is being logged.
    }
  }

  error(subject: string, error: unknown): void {
    this.note(subject, describeForLog(error));
  }

  latest(count: number): string[] {
    const text = [`${this.path}.1`, this.path].map((path) =>
      statSync(path, { throwIfNoEntry: false }) ? readFileSync(path, 'utf8') : '',
    );
    return text.join('').split('\n').filter(Boolean).slice(-count);
  }
}

import * as fs from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { errorMessage } from '../protocol/errors.js';
import { jobLimits } from '../protocol/jobs.js';
import { isRecord } from '../protocol/messages.js';
import type { AuditLogName } from '../protocol/subsystems/logs.js';

/** Each has files of its own, so that no flood from strangers or lesser logins pushes out what administrators did. */
const actors = ['administrators', 'others'] as const;
type Actor = (typeof actors)[number];

function stemOf(name: AuditLogName, actor: Actor): string {
  return actor === 'others' ? `${name}-others` : name;
}

const FORMAT = 1;
const MAX_FILE_BYTES = 4 * 1024 * 1024;
const OLDER_FILES = 4;
/** Room for the largest job however much of it must be escaped, so that padding cannot hide a command. */
const MAX_MESSAGE_LENGTH = 8 * jobLimits.specBytes;
/** For each file, while the disk is full. It is more than the journal then has room for. */
const MAX_UNWRITTEN_LENGTH = 4 * 1024 * 1024;
const MAX_READ_ENTRIES = 10_000;
const MAX_READ_LENGTH = 1024 * 1024;

export interface AuditEntry {
  time: number;
  message: string;
}

/** A stranger's text as one quoted piece, which cannot pass for more of the entry or move a terminal's cursor. */
export function quoted(value: unknown): string {
  return JSON.stringify(value).replace(
    /[\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

function readEntry(line: string): AuditEntry | undefined {
  try {
    const entry: unknown = JSON.parse(line);
    if (isRecord(entry) && typeof entry.time === 'string' && typeof entry.message === 'string') {
      return { time: Date.parse(entry.time), message: entry.message };
    }
  } catch {
    // Torn by a crash or a full disk.
  }
}

/** Logins, key changes and jobs, as JSON lines in rotated files. */
export class AuditLog {
  readonly #folder: string;
  readonly #warn: (problem: string) => void;
  readonly #files = new Map<string, { descriptor: number; size: number }>();
  readonly #unwritten = new Map<string, string>();

  constructor(folder: string, warn: (problem: string) => void) {
    this.#folder = folder;
    this.#warn = warn;
    fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
  }

  /** Never throws: an administrator must be able to log in to a machine whose disk is full. */
  record(log: AuditLogName, message: string, actor: Actor = 'administrators'): void {
    const name = stemOf(log, actor);
    const entry = {
      version: FORMAT,
      time: new Date().toISOString(),
      message: message.slice(0, MAX_MESSAGE_LENGTH),
    };
    const line = `${JSON.stringify(entry)}\n`;
    const waiting = this.#unwritten.get(name);
    if (!waiting) this.#write(name, line);
    else if (waiting.length + line.length <= MAX_UNWRITTEN_LENGTH) this.#unwritten.set(name, waiting + line);
  }

  /** Writes what has been waiting for room. */
  catchUp(): void {
    for (const [name, lines] of this.#unwritten) this.#write(name, lines);
  }

  /** Oldest first. Past the limits of one reply, the newest are given. */
  async read(log: AuditLogName, from: number, to: number): Promise<AuditEntry[]> {
    const parts = await Promise.all(actors.map((actor) => this.#readFiles(stemOf(log, actor), from, to)));
    return parts.flat().sort((left, right) => left.time - right.time);
  }

  async #readFiles(name: string, from: number, to: number): Promise<AuditEntry[]> {
    const entries: AuditEntry[] = [];
    let length = 0;
    for (let age = 0; age <= OLDER_FILES; age++) {
      const text = await readFile(this.#path(name, age), 'utf8').catch(() => '');
      for (const line of text.split('\n').reverse()) {
        const entry = line ? readEntry(line) : undefined;
        if (!entry || entry.time > to) continue;
        if (entry.time < from || entries.length >= MAX_READ_ENTRIES || length > MAX_READ_LENGTH)
          return entries.reverse();
        entries.push(entry);
        length += line.length;
      }
    }
    return entries.reverse();
  }

  close(): void {
    this.catchUp();
    for (const name of this.#files.keys()) this.#closeFile(name);
  }

  #write(name: string, lines: string): void {
    let unwritten = lines;
    try {
      const file = this.#files.get(name) ?? this.#open(name);
      const bytes = Buffer.from(lines);
      const length = fs.writeSync(file.descriptor, bytes);
      unwritten = bytes.toString('utf8', bytes.subarray(0, length).lastIndexOf('\n') + 1);
      if (unwritten) throw new Error('there is no room');
      this.#unwritten.delete(name);
      if ((file.size += length) > MAX_FILE_BYTES) this.#rotate(name);
    } catch (error) {
      if (this.#unwritten.size === 0) this.#warn(`The audit log cannot be written: ${errorMessage(error)}`);
      if (unwritten) this.#unwritten.set(name, unwritten);
      this.#closeFile(name);
    }
  }

  #path(name: string, age: number): string {
    return join(this.#folder, age === 0 ? `${name}.log` : `${name}.log.${age}`);
  }

  #open(name: string): { descriptor: number; size: number } {
    const descriptor = fs.openSync(this.#path(name, 0), 'a+', 0o600);
    const file = { descriptor, size: fs.fstatSync(descriptor).size };
    this.#files.set(name, file);
    const last = Buffer.from('\n');
    if (file.size > 0) fs.readSync(descriptor, last, 0, 1, file.size - 1);
    // A torn line must not take the next one with it.
    if (last.toString() !== '\n') fs.writeFileSync(descriptor, '\n');
    return file;
  }

  #rotate(name: string): void {
    this.#closeFile(name);
    for (let age = OLDER_FILES; age > 0; age--) {
      if (fs.existsSync(this.#path(name, age - 1)))
        fs.renameSync(this.#path(name, age - 1), this.#path(name, age));
    }
  }

  #closeFile(name: string): void {
    const file = this.#files.get(name);
    this.#files.delete(name);
    try {
      // At once, since it may be renamed next.
      if (file) fs.closeSync(file.descriptor);
    } catch {
      // It is closed all the same.
    }
  }
}

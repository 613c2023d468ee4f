/** What a job host has in the data folder: `host.ID.sock`, `host.ID.json`, `host.ID.pipes`, and its jobs' own folders. */
import { randomBytes } from 'node:crypto';
import { readdirSync, rmSync } from 'node:fs';
import type { Server, Socket } from 'node:net';
import { join } from 'node:path';
import { readIfPresent, replaceFile } from '../../link/serving/data-folder.js';
import { isRecord } from '../../protocol/messages.js';
import { isShallow } from '../../protocol/shapes.js';
import { isProgress } from './message-checks.js';
import type { Progress, Testament } from './messages.js';
import { connectTo, listenAt } from './socket-names.js';

const HOST_FILE = /^host\.(\d+-[0-9a-f]+)\./;

export function newHostId(pid: number): string {
  return `${pid}-${randomBytes(4).toString('hex')}`;
}

/** It becomes part of a path. */
export function isHostId(id: unknown): boolean {
  return typeof id === 'string' && HOST_FILE.exec(`host.${id}.`)?.[1] === id;
}

export function hostsIn(dataDir: string): string[] {
  return readdirSync(dataDir).flatMap((name) => HOST_FILE.exec(name)?.[1] ?? []);
}

export class HostFiles {
  readonly #dataDir: string;
  readonly #id: string;

  constructor(dataDir: string, id: string) {
    [this.#dataDir, this.#id] = [dataDir, id];
  }

  get pid(): number {
    return parseInt(this.#id);
  }

  get pipeFolder(): string {
    return this.#path('pipes');
  }

  listen(onSocket: (socket: Socket) => void): Promise<Server> {
    return listenAt(this.#path('sock'), onSocket);
  }

  connect(): Promise<Socket> {
    return connectTo(this.#path('sock'));
  }

  writeTestament(testament: Testament): void {
    replaceFile(this.#path('json'), JSON.stringify(testament));
  }

  readTestament(): Testament | undefined {
    try {
      const value: unknown = JSON.parse(readIfPresent(this.#path('json')) ?? '');
      if (!isRecord(value) || typeof value.version !== 'number' || !Array.isArray(value.jobs)) return;
      const jobs = value.jobs.filter((job) => isProgress(job) && isShallow(job)) as Progress[];
      // A job whose entry is damaged must not pass for one that never arrived, or it would be sent again.
      const isComplete = value.isComplete === true && jobs.length === value.jobs.length;
      return { version: value.version, jobs, isComplete };
    } catch {
      return undefined;
    }
  }

  remove(...kinds: ('sock' | 'json' | 'pipes')[]): void {
    for (const kind of kinds) rmSync(this.#path(kind), { recursive: true, force: true });
  }

  /** With the drafts that a kill may have left. */
  removeAll(): void {
    for (const name of readdirSync(this.#dataDir).filter((name) => name.startsWith(`host.${this.#id}.`)))
      rmSync(join(this.#dataDir, name), { recursive: true, force: true });
  }

  #path(kind: string): string {
    return join(this.#dataDir, `host.${this.#id}.${kind}`);
  }
}

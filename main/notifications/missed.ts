import { EventEmitter } from 'node:events';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as z from 'zod/mini';
import type { MissedNotification } from '../../preload/contract.js';
import { toPlainLine } from '../../protocol/plain-text.js';
import type { Message } from './message.js';

const MAX_KEPT = 50;
const MAX_LENGTH = 120;

const fileSchema = z.array(
  z.object({
    id: z.int(),
    title: z.string(),
    detail: z.string(),
    route: z.object({
      screen: z.enum(['run', 'terminals', 'machines', 'history', 'saved', 'keys', 'bridges', 'settings']),
      runId: z.optional(z.string()),
      machineId: z.optional(z.string()),
    }),
  }),
);

/** What a person can do about notifications that the system does not show. */
export function notificationCure(platform: NodeJS.Platform): string {
  if (platform === 'darwin')
    return 'macOS shows them only for a signed app that is allowed under System Settings › Notifications.';
  if (platform === 'win32') return 'Allow SysAdm under Settings › System › Notifications.';
  return 'Check that libnotify is installed and that a notification service is running.';
}

/** Notifications that the system did not show, newest first. A file keeps them, since their runs count as announced. */
export class MissedNotifications extends EventEmitter<{ change: [] }> {
  readonly #path: string;
  #missed: MissedNotification[] = [];

  constructor(folder: string) {
    super();
    this.#path = join(folder, 'missed-notifications.json');
    try {
      this.#missed = fileSchema.parse(JSON.parse(readFileSync(this.#path, 'utf8')));
    } catch {
      // There are none, or only the history has them now.
    }
  }

  list(): MissedNotification[] {
    return this.#missed;
  }

  /** Later lines may be a job's output, which is to go when its run is deleted. */
  add({ title, lines: [detail = ''], route }: Message): void {
    const missed = {
      id: (this.#missed[0]?.id ?? 0) + 1,
      title: toPlainLine(title, MAX_LENGTH),
      detail: toPlainLine(detail, MAX_LENGTH),
      route,
    };
    this.#set([missed, ...this.#missed].slice(0, MAX_KEPT));
  }

  /** One, or else all. */
  dismiss(id?: number): void {
    this.#set(id === undefined ? [] : this.#missed.filter((other) => other.id !== id));
  }

  #set(missed: MissedNotification[]): void {
    this.#missed = missed;
    try {
      if (missed.length === 0) rmSync(this.#path, { force: true });
      else writeFileSync(this.#path, JSON.stringify(missed), { mode: 0o600 });
    } catch {
      // On a full disk they still show until the app quits.
    }
    this.emit('change');
  }
}

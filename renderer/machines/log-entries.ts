import type { Reply } from '../../protocol/subsystems/all.js';

export interface LogEntry {
  log: string;
  /** NaN if the server's timestamp cannot be read. */
  time: number;
  message: string;
}

function readTime(stamp: string): number {
  const number = Number(stamp);
  // Epoch seconds stay below this until the year 5138.
  if (Number.isFinite(number)) return number < 1e11 ? number * 1000 : number;
  return Date.parse(stamp);
}

/** The reply to `read_logs`, newest first. */
export function logEntriesOf(reply: Reply<'logs', 'read_logs'> = {}): LogEntry[] {
  return Object.entries(reply)
    .flatMap(([log, entries]) =>
      Object.entries(entries).map(([stamp, message]) => ({
        log,
        time: readTime(stamp),
        message,
      })),
    )
    .reverse()
    .sort((left, right) => (right.time || 0) - (left.time || 0));
}

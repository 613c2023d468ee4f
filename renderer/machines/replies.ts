/** Reads replies that come from another machine, so any part may be missing or of another type. */

export function fieldsOf(value: unknown): Record<string, unknown> {
  return typeof value === 'object' && value !== null ? (value as Record<string, unknown>) : {};
}

export function textOf(value: unknown): string {
  if (value === undefined || value === null) return '';
  return typeof value === 'string' ? value : JSON.stringify(value);
}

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
export function logEntriesOf(reply: unknown): LogEntry[] {
  return Object.entries(fieldsOf(reply))
    .flatMap(([log, entries]) =>
      Object.entries(fieldsOf(entries)).map(([stamp, message]) => ({
        log,
        time: readTime(stamp),
        message: textOf(message),
      })),
    )
    .reverse()
    .sort((left, right) => (right.time || 0) - (left.time || 0));
}

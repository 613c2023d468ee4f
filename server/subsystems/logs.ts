import { ApiError } from '../../protocol/errors.js';
import { auditLogNames, type AuditLogName, type TimeFormat } from '../../protocol/subsystems/logs.js';
import type { AuditEntry } from '../audit-log.js';
import type { Handlers } from '../call.js';
import { localTime } from '../local-time.js';

const HOUR_MS = 3600 * 1000;

/** Relative times count back from now, with or without a minus sign. */
const timeFormats: Record<TimeFormat, (value: number, now: number) => number> = {
  time_t_seconds: (value: number): number => value * 1000,
  epoch_mseconds: (value: number): number => value,
  relative_second: (value: number, now: number): number => now - Math.abs(value) * 1000,
  relative_day: (value: number, now: number): number => now - Math.abs(value) * 24 * HOUR_MS,
  relative_month: (value: number, now: number): number =>
    new Date(now).setMonth(new Date(now).getMonth() - Math.abs(value)),
};

/** Timestamps are keys, so entries of one millisecond are told apart by three more digits. */
function byTimestamp(entries: AuditEntry[]): Record<string, string> {
  const stamped: Record<string, string> = {};
  let microseconds = 0;
  for (const entry of entries) {
    microseconds = Math.max(microseconds + 1, entry.time * 1000);
    stamped[`${localTime(Math.floor(microseconds / 1000))}.${String(microseconds % 1e6).padStart(6, '0')}`] =
      entry.message;
  }
  return stamped;
}

export const logs: Handlers<'logs'> = {
  async read_logs({ logs, time_format = 'time_t_seconds', start_time, end_time }, { login, services }) {
    // Who logs in from where is for administrators. Jobs are open to every reader anyway.
    const allowed: readonly AuditLogName[] = login.access === 'full' ? auditLogNames : ['dispatcher'];
    const wanted = [logs ?? []].flat();
    if (wanted.includes('hostinfo') && !allowed.includes('hostinfo'))
      throw new ApiError(403, 'The "hostinfo" log needs full access.');
    const now = Date.now();
    const toEpochMs = (value: string | number): number => timeFormats[time_format](Number(value), now);
    const to =
      end_time === undefined ? now : toEpochMs(end_time) + (time_format === 'time_t_seconds' ? 999 : 0);
    const from = start_time === undefined ? to - 12 * HOUR_MS : toEpochMs(start_time);
    const reply: Record<string, Record<string, string>> = {};
    for (const name of allowed) {
      if (wanted.length === 0 || wanted.includes(name))
        reply[name] = byTimestamp(await services.audit.read(name, from, to));
    }
    return reply;
  },
};

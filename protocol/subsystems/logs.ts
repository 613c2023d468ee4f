import * as z from 'zod/mini';
import type { Subsystem } from './descriptor.js';
import { anyText } from './loose.js';

export const auditLogNames = ['hostinfo', 'dispatcher'] as const;
export type AuditLogName = (typeof auditLogNames)[number];
/** The original has the last three too. Ours are empty. */
const knownLogs = new Set<unknown>([
  ...auditLogNames,
  'events-dispatcher',
  'events-lifepreserver',
  'events-state',
]);

const timeFormats = [
  'time_t_seconds',
  'epoch_mseconds',
  'relative_second',
  'relative_day',
  'relative_month',
] as const;
export type TimeFormat = (typeof timeFormats)[number];

const time = z.optional(
  z.union(
    [z.number(), z.string().check(z.regex(/^[+-]?\d+(\.\d+)?$/, 'must be a number'))],
    'must be a number',
  ),
);

export const logs = {
  path: 'rpc/logs',
  actions: {
    /** By log, then by timestamp, a message. */
    read_logs: {
      right: 'logs',
      args: z.object({
        logs: z.optional(
          z.custom<string | string[]>(
            (names) => [names].flat().every((name) => knownLogs.has(name)),
            `must name ${auditLogNames.join(' or ')}`,
          ),
        ),
        time_format: z.optional(z.enum(timeFormats)),
        start_time: time,
        end_time: time,
      }),
      reply: z.record(z.string(), z.catch(z.record(z.string(), anyText), {})),
    },
  },
} satisfies Subsystem;

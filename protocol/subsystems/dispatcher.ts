/** `rpc/dispatcher`: jobs as the guide and the original know them. */
import * as z from 'zod/mini';
import { textList } from '../job-schemas.js';
import { isRecord } from '../messages.js';
import { noArgs, type Subsystem } from './descriptor.js';

const listedJob = z.object({ commands: z.catch(textList, []), state: z.catch(z.string(), '') });

export const dispatcher = {
  path: 'rpc/dispatcher',
  // One table in the guide names it so.
  aliases: ['events/dispatcher'],
  actions: {
    /** Each field is a job: its id, and a command or a list of them. */
    run: {
      right: 'jobs',
      isPipelined: true,
      args: z.custom<Record<string, unknown>>(isRecord),
      reply: z.unknown(),
    },
    /** By queue, then by id. The original leaves `jobs` out when there are none. */
    list: {
      right: 'read',
      args: noArgs,
      reply: z.object({ jobs: z.optional(z.record(z.string(), z.record(z.string(), listedJob))) }),
    },
    kill: {
      right: 'jobs',
      args: z.object({ job_id: z.union([z.string(), textList], 'must be an id or a list of ids') }),
      reply: z.object({ killed: z.optional(z.object({ jobs: textList })) }),
    },
  },
} satisfies Subsystem;

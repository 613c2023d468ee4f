/** What a server is, and what it can do. */
import * as z from 'zod/mini';
import { isRecord } from '../messages.js';
import { streamLimits } from '../stream-frame.js';
import { emptyReply, noArgs, type Subsystem } from './descriptor.js';

export const query = {
  path: 'rpc/query',
  listedAs: [],
  hasOneAction: true,
  actions: { read: { right: 'read', args: noArgs, reply: z.record(z.string(), z.unknown()) } },
} satisfies Subsystem;

const name = z.string().check(z.maxLength(256));
const names = z.array(name).check(z.maxLength(256));

/** For each subsystem's path, its actions, each with the names of the arguments that it heeds. */
export type Capabilities = Record<string, Record<string, string[]>>;
/** By hand, since it is read at every login and a schema is slow at it. */
const capabilitiesSchema = z.custom<Capabilities>(
  (paths) =>
    isRecord(paths) &&
    Object.values(paths).every((actions) => isRecord(actions) && Object.values(actions).every(Array.isArray)),
);

/** What a server can do that no argument's name shows. `home-folder`: a job's `cwd` may start with `~`. */
export const features = ['home-folder'] as const;
export type Feature = (typeof features)[number];

/** Among an action's arguments: the number of the stream that it opens. */
export const streamNumber = z.int().check(z.positive(), z.lte(streamLimits.highestNumber));

export const about = {
  path: 'rpc/about',
  actions: {
    server: {
      right: 'read',
      args: noArgs,
      reply: z.object({
        version: name,
        sourceTime: z.optional(z.number()),
        capabilities: capabilitiesSchema,
        features: names,
        hostname: name,
        /** Stands for the system's machine id without giving it away. Null where there is none. */
        machineId: z.nullable(name),
        /** New each time the server starts. */
        instance: name,
        /** The account that this login's jobs run as. */
        runsAs: z.optional(name),
        /** Node's name for it, such as `linux` or `win32`. */
        system: z.optional(name),
      }),
    },
    /** Whether the server or its machine is going down, or is about to. */
    leaving: { right: 'read', args: noArgs, reply: z.object({ isLeaving: z.boolean() }) },
    /** Sends back all that it is sent, to test a route. */
    echo: { right: 'read', args: z.object({ stream: streamNumber }), reply: emptyReply },
  },
} satisfies Subsystem;

/** `rpc/jobs`, our addition: durable jobs, live output and catching up. */
import * as z from 'zod/mini';
import { count, jobIdSchema, jobSpecWith, jobStatusSchema, journalPositionSchema } from '../job-schemas.js';
import { jobLimits } from '../jobs.js';
import { streamNumber } from './about.js';
import { emptyReply, type Subsystem } from './descriptor.js';

const byId = z.object({ id: jobIdSchema });
const byNumber = z.object({ number: count });
const oneJob = z.object({ job: jobStatusSchema });
const maybeJob = z.object({ job: z.nullable(jobStatusSchema) });

export const jobs = {
  path: 'rpc/jobs',
  actions: {
    /**
     * Recorded on disk before the reply. The same id and spec from the same account gives the same job back;
     * any other use of a known or withdrawn id is a 409. `follow` streams its output from offset 0.
     */
    submit: {
      right: 'jobs',
      isPipelined: true,
      args: jobSpecWith({ id: jobIdSchema, follow: z.optional(z.boolean()) }),
      reply: oneJob,
    },
    /** The latest job with this id. */
    get: { right: 'read', args: byId, reply: maybeJob },
    /** As `get`; but if there is no such job, the caller's `submit` that is still under way will be refused. */
    withdraw: { right: 'read', changes: true, args: byId, reply: maybeJob },
    /** Newest first. */
    list: {
      right: 'read',
      args: z.object({ limit: z.optional(count), unfinished: z.optional(z.boolean()) }),
      reply: z.object({ jobs: z.array(jobStatusSchema) }),
    },
    cancel: { right: 'jobs', args: byNumber, reply: oneJob },
    /**
     * After the reply, sends in `seq` order the present status of each job that changed since `after`, then
     * each change. A job that changes twice while the client lags is sent once. Without `after`, or with
     * another `journal`'s, it starts with the unfinished jobs.
     */
    watch: {
      right: 'read',
      args: z.object({ journal: z.optional(z.string()), after: z.optional(count) }),
      reply: journalPositionSchema,
    },
    /**
     * After the reply, sends output frames from `offset` until the job has ended and all is sent. Bytes no
     * longer kept show as a jump in offset, if need be in an empty frame. It replaces an earlier `follow`.
     */
    follow: {
      right: 'read',
      args: z.object({ number: count, offset: count, errorOffset: z.optional(count) }),
      reply: oneJob,
    },
    unfollow: { right: 'read', args: byNumber, reply: emptyReply },
    /**
     * Joins a stream to an unfinished job of the caller's own account: to its terminal, its input or its transfer.
     * For input, `offset` is how much the job has had, and the stream goes on from there.
     */
    connect: {
      right: 'jobs',
      isPipelined: true,
      args: z.object({ id: jobIdSchema, stream: streamNumber }),
      reply: z.object({ offset: count, hasAllInput: z.boolean() }),
    },
    /**
     * Answers the job's question, if that still stands. Null declines sudo's. With `isTrial`, sudo first tells
     * whether the password is right, and the job gets it only then.
     */
    answer: {
      right: 'jobs',
      isPipelined: true,
      args: z.object({
        id: jobIdSchema,
        question: count,
        text: z.nullable(z.string().check(z.maxLength(jobLimits.answerLength), z.regex(/^[^\0\r\n]*$/))),
        isTrial: z.optional(z.boolean()),
      }),
      reply: z.object({ isTaken: z.boolean(), isProven: z.boolean() }),
    },
    /** Lets the server send output until the connection's total, over all jobs, reaches `upTo` bytes. */
    credit: { right: 'read', isPipelined: true, args: z.object({ upTo: count }), reply: emptyReply },
  },
} satisfies Subsystem;

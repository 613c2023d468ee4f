/** `rpc/jobs`, as protocol/jobs.ts describes it. */
import { createHash } from 'node:crypto';
import * as z from 'zod/mini';
import { ApiError } from '../../protocol/errors.js';
import { count, jobIdSchema, jobSpecSchema } from '../../protocol/job-schemas.js';
import { isFinalJobState, type JobActions, type JobSpec, type JobStatus } from '../../protocol/jobs.js';
import { maySee } from '../auth/logins.js';
import { readArgs, streamsOf, type Action, type LoggedInCall } from '../call.js';
import type { JobRecord } from '../jobs/job-record.js';
import { cancelJobs, checkMayRunJobs, startJobs } from './job-rights.js';

const DEFAULT_LISTED = 1000;
const MAX_LIST_LENGTH = 2 * 1024 * 1024;

const idSchema = z.object({ id: jobIdSchema });
const submitSchema = z.object({ id: jobIdSchema, follow: z.optional(z.boolean()) });
const numberSchema = z.object({ number: count });
const followSchema = z.object({ number: count, offset: count });
const listSchema = z.object({ limit: z.optional(count), unfinished: z.optional(z.boolean()) });
const watchSchema = z.object({ journal: z.optional(z.string()), after: z.optional(count) });
const creditSchema = z.object({ upTo: count });

function digestOf(call: LoggedInCall, { env = {}, ...spec }: JobSpec): string {
  const parts = [submitterOf(call), spec, Object.entries(env).sort()];
  return createHash('sha256').update(JSON.stringify(parts)).digest('base64');
}

function statusFor({ login }: LoggedInCall, record: JobRecord): JobStatus {
  if (!maySee(login, record))
    throw new ApiError(
      403,
      'A login with an empty password reaches only the jobs that run as its own account.',
    );
  return record.status;
}

function byNumber({ services }: LoggedInCall, number: number): JobRecord {
  const record = services.dispatcher.history.get(number);
  if (!record) throw new ApiError(404, `Job number ${number} is not in this server's history.`);
  return record;
}

async function latest(call: LoggedInCall, id: string): Promise<{ job: JobStatus | null }> {
  const record = await call.services.dispatcher.latest(id);
  return { job: record ? statusFor(call, record) : null };
}

function submitterOf({ login }: LoggedInCall): string {
  return `${login.isConfined} ${login.account.name}`;
}

/** Checks and takes the job in one turn, so that two copies of a request cannot both start it. */
async function submitOnce(call: LoggedInCall, id: string, spec: JobSpec): Promise<JobRecord | undefined> {
  const { dispatcher } = call.services;
  const [known, digest] = [dispatcher.history.latest(id), digestOf(call, spec)];
  if (known?.digest === digest) return dispatcher.latest(id);
  if (known) throw new ApiError(409, `The id ${JSON.stringify(id)} belongs to another job.`);
  if (dispatcher.isWithdrawn(submitterOf(call), id))
    throw new ApiError(409, `The id ${JSON.stringify(id)} was withdrawn.`);
  return (await startJobs(call, [{ id, spec, digest }]))[0];
}

export const jobActions: Record<keyof JobActions, Action> = {
  submit: {
    changes: true,
    isPipelined: true,
    async handle(call) {
      checkMayRunJobs(call);
      const { id, follow } = readArgs(submitSchema, call.args);
      const streams = follow ? streamsOf(call) : undefined;
      streams?.output.checkRoom();
      const job = (await submitOnce(call, id, readArgs(jobSpecSchema, call.args)))?.status;
      if (job) call.afterReply(() => streams?.follow(job, 0));
      return { job };
    },
  },

  get: { handle: (call) => latest(call, readArgs(idSchema, call.args).id) },

  withdraw: {
    changes: true,
    handle(call) {
      const { id } = readArgs(idSchema, call.args);
      call.services.dispatcher.withdraw(submitterOf(call), id);
      return latest(call, id);
    },
  },

  list: {
    handle({ args, services, login }) {
      const { limit = DEFAULT_LISTED, unfinished } = readArgs(listSchema, args);
      const { history } = services.dispatcher;
      const jobs: JobStatus[] = [];
      let length = 0;
      for (const number of history.newestFirst()) {
        if (jobs.length >= limit || length > MAX_LIST_LENGTH) break;
        const record = unfinished ? history.open.get(number) : history.get(number);
        if (!record || !maySee(login, record) || (unfinished && isFinalJobState(record.status.state)))
          continue;
        jobs.push(record.status);
        length += JSON.stringify(record.status).length;
      }
      return { jobs };
    },
  },

  cancel: {
    changes: true,
    handle(call) {
      checkMayRunJobs(call);
      const record = byNumber(call, readArgs(numberSchema, call.args).number);
      cancelJobs(call, [record]);
      return { job: record.status };
    },
  },

  watch: {
    handle(call) {
      const { journal, after } = readArgs(watchSchema, call.args);
      const [streams, { history }] = [streamsOf(call), call.services.dispatcher];
      const isOurs =
        after !== undefined && after <= history.position.seq && journal === history.position.journal;
      const { seq } = history.position;
      const unfinished = new Set(history.open.keys());
      call.afterReply(() => {
        const since = new Set(history.changedAfter(isOurs ? after : seq));
        streams.watch(
          isOurs
            ? [...since]
            : history.changedAfter(0).filter((number) => unfinished.has(number) || since.has(number)),
        );
      });
      return { ...history.position };
    },
  },

  follow: {
    handle(call) {
      const { number, offset } = readArgs(followSchema, call.args);
      const [streams, job] = [streamsOf(call), statusFor(call, byNumber(call, number))];
      streams.output.unfollow(number);
      streams.output.checkRoom();
      call.afterReply(() => streams.follow(job, offset));
      return { job };
    },
  },

  unfollow: {
    handle(call) {
      streamsOf(call).output.unfollow(readArgs(numberSchema, call.args).number);
      return {};
    },
  },

  credit: {
    isPipelined: true,
    handle(call) {
      streamsOf(call).credit(readArgs(creditSchema, call.args).upTo);
      return {};
    },
  },
};

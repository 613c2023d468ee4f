import { createHash } from 'node:crypto';
import { ApiError } from '../../protocol/errors.js';
import { isFinalJobState, JOBS_TOPIC, type JobSpec, type JobStatus } from '../../protocol/jobs.js';
import { eventMessage } from '../../protocol/messages.js';
import { isOwnJob, isPrivate, maySee, statusSeenBy } from '../auth/logins.js';
import { outboxOf, type Handlers, type LoggedInCall } from '../call.js';
import { answerJob, cancelJobs, joinStream, startJobs } from '../jobs/job-control.js';
import { JobFeed } from '../jobs/job-feed.js';
import type { JobRecord } from '../jobs/job-record.js';
import { OutputFeed } from '../jobs/output-feed.js';

const DEFAULT_LISTED = 1000;
const MAX_LIST_LENGTH = 2 * 1024 * 1024;

function outputOf(call: LoggedInCall): OutputFeed {
  return outboxOf(call).feed('output', (wake) => new OutputFeed(call.services.dispatcher, wake));
}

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
  return statusSeenBy(login, record);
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
async function submitOnce(call: LoggedInCall, id: string, spec: JobSpec): Promise<JobRecord> {
  const { dispatcher } = call.services;
  const [known, digest] = [dispatcher.history.latest(id), digestOf(call, spec)];
  if (known?.digest === digest) return (await dispatcher.latest(id)) ?? known;
  if (known) throw new ApiError(409, `The id ${JSON.stringify(id)} belongs to another job.`);
  if (dispatcher.withdrawnIds.has(submitterOf(call), id))
    throw new ApiError(409, `The id ${JSON.stringify(id)} was withdrawn.`);
  return (await startJobs(call, [{ id, spec, digest }]))[0] as JobRecord;
}

export const jobs: Handlers<'jobs'> = {
  async submit({ id, follow, ...spec }, call) {
    const output = follow ? outputOf(call) : undefined;
    output?.checkRoom();
    const job = (await submitOnce(call, id, spec)).status;
    call.afterReply(() => output?.follow(job, 0, 0));
    return { job };
  },

  get: ({ id }, call) => latest(call, id),

  withdraw({ id }, call) {
    call.services.dispatcher.withdrawnIds.add(submitterOf(call), id);
    return latest(call, id);
  },

  list({ limit = DEFAULT_LISTED, unfinished }, { services, login }) {
    const { history } = services.dispatcher;
    const jobs: JobStatus[] = [];
    let length = 0;
    for (const number of history.newestFirst()) {
      if (jobs.length >= limit || length > MAX_LIST_LENGTH) break;
      const record = unfinished ? history.open.get(number) : history.get(number);
      if (!record || !maySee(login, record) || (unfinished && isFinalJobState(record.status.state))) continue;
      jobs.push(statusSeenBy(login, record));
      length += JSON.stringify(record.status).length;
    }
    return { jobs };
  },

  async cancel({ number }, call) {
    const record = byNumber(call, number);
    await cancelJobs(call, [record]);
    return { job: statusSeenBy(call.login, record) };
  },

  watch({ journal, after }, call) {
    const [outbox, { dispatcher }] = [outboxOf(call), call.services];
    const { history } = dispatcher;
    const { seq } = history.position;
    const isOurs = after !== undefined && after <= seq && journal === history.position.journal;
    const unfinished = new Set(history.open.keys());
    call.afterReply(() => {
      const since = new Set(history.changedAfter(isOurs ? after : seq));
      const backlog = isOurs
        ? [...since]
        : history.changedAfter(0).filter((number) => unfinished.has(number) || since.has(number));
      outbox.stop(JOBS_TOPIC);
      outbox.feed(
        JOBS_TOPIC,
        (wake) =>
          new JobFeed(dispatcher, wake, backlog, (record, _isStart, login) => [
            eventMessage(JOBS_TOPIC, statusSeenBy(login, record)),
          ]),
      );
    });
    return { ...history.position };
  },

  follow({ number, offset, errorOffset }, call) {
    const [output, record] = [outputOf(call), byNumber(call, number)];
    const job = statusFor(call, record);
    output.unfollow(number);
    output.checkRoom();
    if (!isPrivate(record) || isOwnJob(call.login, record))
      call.afterReply(() => output.follow(record.status, offset, errorOffset));
    return { job };
  },

  unfollow({ number }, call) {
    outputOf(call).unfollow(number);
    return {};
  },

  connect: ({ id, stream }, call) => joinStream(call, id, stream),

  answer: ({ id, ...answer }, call) => answerJob(call, id, answer),

  credit({ upTo }, call) {
    outputOf(call).credit(upTo);
    return {};
  },
};

/** The jobs on a server, whoever started them. */
import * as z from 'zod/mini';
import { splitCommand } from '../../protocol/dispatcher-command.js';
import { SysadmError } from '../../protocol/errors.js';
import { jobStatusSchema } from '../../protocol/job-schemas.js';
import type { JobStatus } from '../../protocol/jobs.js';
import { isRecord } from '../../protocol/messages.js';
import { readReply, type Session } from '../connections/session.js';

type ListedJob = Pick<JobStatus, 'id' | 'state' | 'user' | 'steps' | 'startedAt'>;

const jobListSchema = z.object({ jobs: z.array(jobStatusSchema) });

export async function listServerJobs(session: Session): Promise<ListedJob[]> {
  if (session.hasDurableJobs) {
    return readReply(jobListSchema, await session.jobs('list', { unfinished: true })).jobs;
  }
  const reply = await session.request('rpc', 'dispatcher', { action: 'list' });
  const queues = isRecord(reply) && isRecord(reply.jobs) ? Object.values(reply.jobs) : [];
  return queues.filter(isRecord).flatMap((queue) =>
    Object.entries(queue).map(([id, job]): ListedJob => {
      const { commands, state } = isRecord(job) ? job : { commands: [], state: '' };
      const texts = Array.isArray(commands) ? commands.filter((command) => typeof command === 'string') : [];
      const steps = texts.map((command) => ({ argv: splitCommand(command) }));
      return { id, state: state === 'pending' ? 'pending' : 'running', user: '', steps, startedAt: null };
    }),
  );
}

/** Whether the server found the job unfinished and is ending it. */
export async function killServerJob(session: Session, jobId: string): Promise<boolean> {
  const reply = await session.request('rpc', 'dispatcher', { action: 'kill', job_id: jobId });
  const killed = isRecord(reply) && isRecord(reply.killed) ? reply.killed.jobs : undefined;
  return Array.isArray(killed) && killed.includes(jobId);
}

export async function cancelServerJob(session: Session, jobId: string): Promise<void> {
  if (!(await killServerJob(session, jobId)))
    throw new SysadmError('not-found', `No job "${jobId}" is running there.`);
}

/** The jobs on a server, whoever started them. */
import { splitCommand } from '../../protocol/dispatcher-command.js';
import { SysadmError } from '../../protocol/errors.js';
import type { JobStatus } from '../../protocol/jobs.js';
import type { Session } from '../connections/session.js';

type ListedJob = Pick<JobStatus, 'id' | 'state' | 'user' | 'steps' | 'startedAt'>;

export async function listServerJobs(session: Session): Promise<ListedJob[]> {
  if (session.hasDurableJobs) return (await session.ask('jobs', 'list', { unfinished: true })).jobs;
  const { jobs: queues = {} } = await session.ask('dispatcher', 'list', {});
  return Object.values(queues).flatMap((queue) =>
    Object.entries(queue).map(([id, { commands, state }]): ListedJob => {
      const steps = commands.map((command) => ({ argv: splitCommand(command) }));
      return { id, state: state === 'pending' ? 'pending' : 'running', user: '', steps, startedAt: null };
    }),
  );
}

/** Whether the server found the job unfinished and is ending it. */
export async function killServerJob(session: Session, jobId: string): Promise<boolean> {
  const { killed } = await session.ask('dispatcher', 'kill', { job_id: jobId });
  return killed?.jobs.includes(jobId) ?? false;
}

export async function cancelServerJob(session: Session, jobId: string): Promise<void> {
  if (!(await killServerJob(session, jobId)))
    throw new SysadmError('not-found', `No job "${jobId}" is running there.`);
}

/** The jobs on a server, whoever started them. */
import { setTimeout as sleep } from 'node:timers/promises';
import { splitCommand } from '../../protocol/dispatcher-command.js';
import { SysadmError } from '../../protocol/errors.js';
import type { JobStatus } from '../../protocol/jobs.js';
import type { Session } from '../connections/session.js';

/** Ours gives a job 5 s before SIGKILL, and then up to 4 s more. */
const KILL_PATIENCE_MS = 12_000;
const ORIGINAL_KILL_PATIENCE_MS = 2000;
const KILL_POLL_MS = 200;

type ListedJob = Pick<JobStatus, 'id' | 'state' | 'user' | 'steps' | 'startedAt' | 'options'>;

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

export const NOT_STOPPED =
  'It could not be stopped: the server acknowledged that, but still lists it as running.';

/** Ends a job and watches the server's list, since the original acknowledges a kill that it does not carry out. */
export async function killServerJob(
  session: Session,
  jobId: string,
): Promise<'not-found' | 'ended' | 'still-running'> {
  const { killed } = await session.ask('dispatcher', 'kill', { job_id: jobId });
  if (!killed?.jobs.includes(jobId)) return 'not-found';
  const deadline = performance.now() + (session.isOriginal ? ORIGINAL_KILL_PATIENCE_MS : KILL_PATIENCE_MS);
  while ((await listServerJobs(session)).some(({ id }) => id === jobId)) {
    if (performance.now() > deadline) return 'still-running';
    await sleep(KILL_POLL_MS);
  }
  return 'ended';
}

export async function cancelServerJob(session: Session, jobId: string): Promise<void> {
  const outcome = await killServerJob(session, jobId);
  if (outcome === 'not-found') throw new SysadmError('not-found', `No job "${jobId}" is running there.`);
  if (outcome === 'still-running') throw new SysadmError('refused', NOT_STOPPED);
}

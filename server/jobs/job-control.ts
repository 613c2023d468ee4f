/** The only ways to start, reach into or end a job, each with its line in the audit log. */
import { createHash } from 'node:crypto';
import { ApiError } from '../../protocol/errors.js';
import { formatStep, type JobSpec } from '../../protocol/jobs.js';
import { streamLimits } from '../../protocol/stream-frame.js';
import { quoted } from '../audit-log.js';
import { isOwnJob, maySee } from '../auth/logins.js';
import { whyNot } from '../auth/rights.js';
import { acceptStream, audit, who, type LoggedInCall, type Principal } from '../call.js';
import { NOT_TAKEN, type Answer, type Verdict } from '../host/messages.js';
import type { JobRecord, JobOrder } from './job-record.js';
import type { Junction } from './junction.js';

/** A request's right is checked before its handler, but a principal need not come from a request. */
export function checkMayRunJobs({ login, services }: Principal): void {
  const problem = whyNot('jobs', login, services.accounts);
  if (problem) throw new ApiError(403, problem);
}

/** From what runs, not from the step, which for some jobs is only a label. */
function describeWork(
  { steps, tty, loginShell, stdin, script, files }: JobSpec,
  commands: string[] | undefined,
): string {
  if (loginShell) return 'opened a terminal';
  if (files) {
    const verb = files.direction === 'put' ? 'put files at' : 'fetched';
    return `${files.isDryRun ? 'tried out: ' : ''}${verb} ${quoted(files.path)}`;
  }
  const digest = script && createHash('sha256').update(script).digest('hex');
  const manner = [
    digest && ` (a script with the SHA-256 ${digest})`,
    tty && ' in a terminal',
    stdin && ' with input',
  ];
  return `ran ${quoted(commands ?? steps.map((step) => formatStep(step)))}${manner.filter(Boolean).join('')}`;
}

export function startJobs(
  principal: Principal,
  jobs: Omit<JobOrder, 'user' | 'runAs' | 'key'>[],
): Promise<JobRecord[]> {
  checkMayRunJobs(principal);
  const { login, services } = principal;
  const runAs = login.isConfined ? login.account : undefined;
  if (runAs && jobs.some(({ spec }) => spec.sudo))
    throw new ApiError(403, 'A login with an empty password cannot use sudo. Log in with your password.');
  const accepted = services.dispatcher.accept(
    jobs.map((job) => ({ ...job, user: login.account.name, runAs, key: login.keyFingerprint })),
  );
  for (const { id, spec, commands } of jobs) {
    const what = describeWork(spec, commands);
    const where = spec.cwd ? ` in ${quoted(spec.cwd)}` : '';
    // Names only: the values may be secrets.
    const names = spec.env ? ` with variables ${quoted(Object.keys(spec.env))}` : '';
    audit(
      principal,
      'dispatcher',
      `${who(principal)} ${what} as ${(runAs ?? services.accounts.own).name}${spec.sudo ? ' through sudo' : ''}${where}${names}: job ${quoted(id)}`,
    );
  }
  return accepted;
}

/** All of them, or none. */
export function cancelJobs(principal: Principal, records: JobRecord[]): Promise<unknown> {
  checkMayRunJobs(principal);
  const { login, services } = principal;
  if (!records.every((record) => maySee(login, record))) {
    throw new ApiError(
      403,
      'A login with an empty password may cancel only the jobs that run as its own account.',
    );
  }
  const unfinished = records.filter((record) => services.dispatcher.find(record.status.id) === record);
  return Promise.all(
    // The last first, so that none that waits takes the place of another.
    unfinished
      .sort((left, right) => right.status.number - left.status.number)
      .map((record) => {
        audit(principal, 'dispatcher', `${who(principal)} cancelled job ${quoted(record.status.id)}`);
        return services.dispatcher.cancel(record, `Cancelled by ${login.account.name}.`);
      }),
  );
}

function ownUnfinished({ login, services }: Principal, id: string): JobRecord {
  const record = services.dispatcher.find(id);
  if (!record) throw new ApiError(404, `No job ${JSON.stringify(id)} is running.`);
  if (!isOwnJob(login, record))
    throw new ApiError(403, 'Only the account that started a job may reach into it.');
  return record;
}

/** The server only carries the bytes, and neither reads nor keeps them. */
export async function joinStream(
  call: LoggedInCall,
  id: string,
  number: number,
): Promise<Omit<Junction, 'socket'>> {
  const record = ownUnfinished(call, id);
  const { tty, stdin, files } = record.status.options ?? {};
  if (!tty && !stdin && !files) throw new ApiError(400, 'That job has no terminal, input or transfer.');
  const stream = acceptStream(call, number);
  if (!tty) stream.bulkWindowBytes = streamLimits.bulkWindowBytes;
  const junction = await call.services.dispatcher.join(record);
  if (!junction || stream.destroyed) {
    junction?.socket.destroy();
    stream.cut('The job is not ready.');
    throw new ApiError(503, 'The job is not ready for that yet. Try again.');
  }
  const { socket, ...place } = junction;
  if (tty) audit(call, 'dispatcher', `${who(call)} attached to the terminal of job ${quoted(id)}`);
  // The client's end of the stream is not passed on: only the job's side says when it is over.
  stream.once('close', () => socket.destroy()).pipe(socket, { end: false });
  socket.once('close', () => (socket.readableEnded ? stream.resume() : stream.destroy())).pipe(stream);
  return place;
}

export function answerJob(principal: Principal, id: string, answer: Answer): Promise<Verdict> {
  const record = ownUnfinished(principal, id);
  if (record.status.question?.id !== answer.question) return Promise.resolve(NOT_TAKEN);
  audit(principal, 'dispatcher', `${who(principal)} answered a question of job ${quoted(id)}`);
  return principal.services.dispatcher.answer(record, answer);
}

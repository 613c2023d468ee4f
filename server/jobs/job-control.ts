/** The only ways to start or end a job, each with its line in the audit log. They need no connection. */
import { ApiError } from '../../protocol/errors.js';
import { formatStep } from '../../protocol/jobs.js';
import { quoted } from '../audit-log.js';
import { maySee } from '../auth/logins.js';
import { whyNot } from '../auth/rights.js';
import { audit, who, type Principal } from '../call.js';
import type { JobOrder } from './dispatcher.js';
import type { JobRecord } from './job-record.js';

/** A request's right is checked before its handler, but a principal need not come from a request. */
function checkMayRunJobs({ login, services }: Principal): void {
  const problem = whyNot('jobs', login, services.accounts);
  if (problem) throw new ApiError(403, problem);
}

export function startJobs(
  principal: Principal,
  jobs: Omit<JobOrder, 'user' | 'runAs'>[],
): Promise<JobRecord[]> {
  checkMayRunJobs(principal);
  const { login, services } = principal;
  const runAs = login.isConfined ? login.account : undefined;
  const accepted = services.dispatcher.accept(
    jobs.map((job) => ({ ...job, user: login.account.name, runAs })),
  );
  for (const { id, spec, commands } of jobs) {
    const what = quoted(commands ?? spec.steps.map((step) => formatStep(step)));
    const where = spec.cwd ? ` in ${quoted(spec.cwd)}` : '';
    // Names only: the values may be secrets.
    const names = spec.env ? ` with variables ${quoted(Object.keys(spec.env))}` : '';
    audit(
      principal,
      'dispatcher',
      `${who(principal)} ran ${what} as ${(runAs ?? services.accounts.own).name}${where}${names}: job ${quoted(id)}`,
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

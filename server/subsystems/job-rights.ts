/** The only ways to start or end a job, each with its check and its line in the audit log. */
import { ApiError } from '../../protocol/errors.js';
import { formatStep } from '../../protocol/jobs.js';
import { quoted } from '../audit-log.js';
import { maySee, type Login } from '../auth/logins.js';
import { audit, who, type LoggedInCall, type Services } from '../call.js';
import type { JobOrder } from '../jobs/dispatcher.js';
import type { JobRecord } from '../jobs/job-record.js';

export function whyNoJobs({ access, isConfined }: Login, { accounts }: Services): string | undefined {
  if (access !== 'full') return 'This account has read access only.';
  if (isConfined && accounts.own.uid !== 0)
    return 'With an empty password jobs run as you, which this server cannot do. Log in with your password.';
}

export function checkMayRunJobs({ login, services }: LoggedInCall): void {
  const problem = whyNoJobs(login, services);
  if (problem) throw new ApiError(403, problem);
}

export function startJobs(
  call: LoggedInCall,
  jobs: Omit<JobOrder, 'user' | 'runAs'>[],
): Promise<JobRecord[]> {
  checkMayRunJobs(call);
  const { login, services } = call;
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
      call,
      'dispatcher',
      `${who(call)} ran ${what} as ${(runAs ?? services.accounts.own).name}${where}${names}: job ${quoted(id)}`,
    );
  }
  return accepted;
}

/** All of them, or none. */
export function cancelJobs(call: LoggedInCall, records: JobRecord[]): void {
  checkMayRunJobs(call);
  const { login, services } = call;
  if (!records.every((record) => maySee(login, record))) {
    throw new ApiError(
      403,
      'A login with an empty password may cancel only the jobs that run as its own account.',
    );
  }
  for (const record of records) {
    if (services.dispatcher.find(record.status.id) !== record) continue;
    audit(call, 'dispatcher', `${who(call)} cancelled job ${quoted(record.status.id)}`);
    services.dispatcher.cancel(record, `Cancelled by ${login.account.name}.`);
  }
}

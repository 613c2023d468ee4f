import { splitCommand } from '../../protocol/dispatcher-command.js';
import { ApiError } from '../../protocol/errors.js';
import { jobSpecSchema } from '../../protocol/job-schemas.js';
import { isFinalJobState, jobLimits } from '../../protocol/jobs.js';
import { validate } from '../../protocol/validate.js';
import { maySee } from '../auth/logins.js';
import type { Handlers } from '../call.js';
import { cancelJobs, startJobs } from '../jobs/job-control.js';
import { commandsOf, type JobOrder } from '../jobs/job-record.js';

const MAX_JOBS_PER_REQUEST = 1000;

function readJob([id, given]: [string, unknown]): Pick<JobOrder, 'id' | 'spec' | 'commands'> {
  const invalid = (problem: string): ApiError =>
    new ApiError(400, `Job ${JSON.stringify(id.slice(0, 64))}: ${problem}`);
  if (id === '' || id.length > jobLimits.idLength)
    throw invalid(`an id is 1 to ${jobLimits.idLength} characters.`);
  const commands: unknown[] = Array.isArray(given) ? given : [given];
  if (!commands.every((command) => typeof command === 'string'))
    throw invalid('give a command or a list of commands, as text.');
  if (Buffer.byteLength(JSON.stringify(commands)) > jobLimits.specBytes)
    throw invalid(`a job may be at most ${jobLimits.specBytes / 1024} KiB.`);
  const steps = commands.map((command) => ({ argv: splitCommand(command) }));
  if (steps.some(({ argv }) => argv.length === 0)) throw invalid('a command is empty.');
  return { id, commands, spec: validate(jobSpecSchema, { steps }, invalid) };
}

export const dispatcher: Handlers<'dispatcher'> = {
  async run(args, call) {
    const given = Object.entries(args).filter(([id]) => id !== 'action');
    if (given.length === 0) throw new ApiError(400, 'Give at least one job, as "ID": "command".');
    if (given.length > MAX_JOBS_PER_REQUEST)
      throw new ApiError(413, `A request may hold ${MAX_JOBS_PER_REQUEST} jobs.`);
    const jobs = given.sort(([left], [right]) => (left < right ? -1 : 1)).map(readJob);
    // Its owner may yet ask for it by id, and must not be given this job's result.
    const submitted = jobs.find(({ id }) => call.services.dispatcher.history.latest(id)?.digest);
    if (submitted)
      throw new ApiError(409, `The id ${JSON.stringify(submitted.id)} belongs to a job of rpc/jobs.`);
    await startJobs(call, jobs);
    return { started: jobs.map(({ id }) => id) };
  },

  list(_args, { services, login }) {
    const records = [...services.dispatcher.history.open.values()].filter(
      (record) => !isFinalJobState(record.status.state) && maySee(login, record),
    );
    const jobs = records.map(
      (record) => [record.status.id, { commands: commandsOf(record), state: record.status.state }] as const,
    );
    return { jobs: { no_queue: Object.fromEntries(jobs) } };
  },

  async kill({ job_id }, call) {
    const records = [...new Set([job_id].flat())].flatMap((id) => call.services.dispatcher.find(id) ?? []);
    await cancelJobs(call, records);
    return { killed: { jobs: records.map(({ status }) => status.id) } };
  },
};

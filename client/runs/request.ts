import * as z from 'zod/mini';
import { SysadmError } from '../../protocol/errors.js';
import { jobSpecSchema } from '../../protocol/job-schemas.js';
import { withoutDryRun, type JobSpec } from '../../protocol/jobs.js';
import { validate } from '../../protocol/validate.js';
import type { RerunOptions } from '../api.js';
import type { RunRequest } from '../types.js';

type RunOptions = JobSpec & Pick<RunRequest, 'batch' | 'maxFailures'>;

const atLeastOne = z.optional(z.int().check(z.positive('must be 1 or more')));
const rollingSchema = z.object({ batch: atLeastOne, maxFailures: atLeastOne });

/** The job and how to roll it out, with every other field dropped. */
export function checkRunOptions(options: RunOptions): RunOptions {
  const invalid = (problem: string): Error => new SysadmError('invalid', problem);
  return { ...validate(jobSpecSchema, options, invalid), ...validate(rollingSchema, options, invalid) };
}

export function changed(
  request: RunRequest,
  { sudo, tty, isForReal }: NonNullable<RerunOptions['changes']>,
): RunRequest {
  const { files, steps } = request;
  const real = isForReal &&
    files?.isDryRun && {
      files: { ...files, isDryRun: undefined },
      steps: withoutDryRun(steps),
    };
  return { ...request, ...(sudo && { sudo }), ...(tty && { tty, splitStderr: undefined }), ...real };
}

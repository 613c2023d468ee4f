/**
 * The first release may share this profile, and would run a job without the options that it does not know. It does
 * refuse a step with a field that it does not know, so such a job is stored with one.
 */
import type { JobSpec } from '../../protocol/jobs.js';

const laterOptions = ['sudo', 'tty', 'stdin', 'splitStderr', 'script', 'files'] as const;

type Job = Pick<JobSpec, 'steps' | (typeof laterOptions)[number]>;

export function toStored<Holder extends Job>(job: Holder): Holder {
  if (!laterOptions.some((option) => job[option])) return job;
  return { ...job, steps: job.steps.map((step) => ({ ...step, needsNewerSysadm: true })) };
}

export function fromStored<Holder extends Job>(job: Holder): Holder {
  return {
    ...job,
    steps: job.steps.map((step) => ('shell' in step ? { shell: step.shell } : { argv: step.argv })),
  };
}

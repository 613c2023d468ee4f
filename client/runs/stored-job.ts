/**
 * The first release may share this profile, and would run a job without the options that it does not know. It does
 * refuse a step with a field that it does not know, so such a job is stored with one.
 */
import type { JobSpec } from '../../protocol/jobs.js';
import type { RunRequest } from '../types.js';
import type { RunRecord, SealedEnv } from './records.js';

const laterOptions = ['sudo', 'tty', 'stdin', 'splitStderr', 'script', 'files'] as const;

type Job = Pick<JobSpec, 'steps' | (typeof laterOptions)[number]>;

type StoredRequest = Pick<RunRecord, 'request' | 'sealedEnv'>;

function marked<Holder extends Job>(job: Holder): Holder {
  return { ...job, steps: job.steps.map((step) => ({ ...step, needsNewerSysadm: true })) };
}

export function toStored<Holder extends Job>(job: Holder): Holder {
  return laterOptions.some((option) => job[option]) ? marked(job) : job;
}

export function fromStored<Holder extends Job>(job: Holder): Holder {
  return {
    ...job,
    steps: job.steps.map((step) => ('shell' in step ? { shell: step.shell } : { argv: step.argv })),
  };
}

export function writeRequest({ request, sealedEnv }: StoredRequest): string {
  return JSON.stringify(sealedEnv ? marked({ ...request, env: undefined, sealedEnv }) : toStored(request));
}

export function readRequest(json: string): StoredRequest {
  const { sealedEnv, ...request } = fromStored(JSON.parse(json) as RunRequest & { sealedEnv?: SealedEnv });
  return { request, sealedEnv };
}

import { createHash } from 'node:crypto';
import { formatSteps, jobLimits } from '../../protocol/jobs.js';
import { toPlainLine } from '../../protocol/plain-text.js';
import type { Machine } from '../types.js';
import type { ForeignJob } from './job-protocol.js';
import { newResult, newRun, type RunRecord } from './records.js';

/** A run for a job that someone else started. Its id comes from the job, so a job seen twice is recorded once. */
export function foreignRun(machine: Machine, job: ForeignJob): RunRecord {
  const { id: jobId, key, journal, jobNumber } = job;
  const id = createHash('sha256').update(`${machine.fingerprint}\n${key}`).digest('hex').slice(0, 16);
  const isOversized = JSON.stringify(job.steps).length > jobLimits.specBytes;
  const steps = isOversized ? [{ argv: [toPlainLine(formatSteps(job.steps))] }] : job.steps;
  const { isScript, ...options } = job.options ?? {};
  const result = {
    ...newResult(0, machine, jobId),
    state: 'running' as const,
    delivery: { jobId: jobId.slice(0, jobLimits.idLength), journal, sentAfterSeq: 0, jobNumber },
  };
  return newRun(
    id,
    { ...options, steps, machineIds: [machine.id], ...((isScript ?? options.files) && { isPartial: true }) },
    [result],
    toPlainLine(job.user, 64),
  );
}

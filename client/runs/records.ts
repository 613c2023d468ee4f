/** Runs as they are stored, and the views of them that leave the client. */
import { formatJob } from '../../protocol/jobs.js';
import { hasGoneWell, isFinalResultState } from '../../protocol/outcome.js';
import { toPlainLine } from '../../protocol/plain-text.js';
import type { Machine, ResultState, Run, RunRequest, RunResult, RunSummary } from '../types.js';

/** Where a job went: enough to find out what became of it after any loss of contact. */
export interface Delivery {
  jobId: string;
  /** Null until it is sent, and for a server without durable jobs. */
  journal: string | null;
  /** The journal's sequence number just before sending. The job's own is higher. */
  sentAfterSeq: number;
  jobNumber: number | null;
}

export interface ResultRecord extends RunResult {
  delivery: Delivery;
  /** SHA-256 of all output, for grouping. Null if some was never seen, or there is nothing to compare with. */
  digest: string | null;
}

export interface SealedEnv {
  /** Readable, so that a refusal can name them. */
  names: string[];
  /** The public keys of the process that sealed it, and of the pair that opens it. */
  from: string;
  to: string;
  text: string;
}

export interface RunRecord {
  summary: RunSummary;
  request: RunRequest;
  /** Is stored in place of the request's `env`. */
  sealedEnv?: SealedEnv;
  results: ResultRecord[];
}

const MAX_COMMAND_LENGTH = 2000;

export function newResult(position: number, machine: Machine, jobId: string): ResultRecord {
  return {
    position,
    machineId: machine.id,
    machineName: machine.name,
    state: 'waiting',
    exitCode: null,
    reason: null,
    startedAt: null,
    durationMs: null,
    stepResults: [],
    outputBytes: 0,
    delivery: { jobId, journal: null, sentAfterSeq: 0, jobNumber: null },
    digest: null,
  };
}

export function progressOf(results: readonly RunResult[]): Pick<RunSummary, 'state' | 'counts'> {
  const counts: RunSummary['counts'] = {};
  for (const { state } of results) counts[state] = (counts[state] ?? 0) + 1;
  const states = Object.keys(counts) as ResultState[];
  if (!states.every(isFinalResultState)) return { state: 'running', counts };
  if (results.some((result) => !hasGoneWell(result) && result.state !== 'cancelled'))
    return { state: 'failed', counts };
  return { state: counts.cancelled ? 'cancelled' : 'succeeded', counts };
}

/** Its `seq` is set when it is stored. */
export function newRun(
  id: string,
  request: RunRequest,
  results: ResultRecord[],
  startedBy: string | null,
): RunRecord {
  const summary: RunSummary = {
    id,
    seq: 0,
    command: toPlainLine(formatJob(request), MAX_COMMAND_LENGTH),
    title: request.title ?? null,
    startedBy,
    createdAt: Date.now(),
    finishedAt: null,
    machineCount: results.length,
    machineNames: results.slice(0, 3).map(({ machineName }) => machineName),
    cancelRequested: false,
    ...(request.loginShell && { isShell: true }),
    ...progressOf(results),
  };
  return { summary, request, results };
}

export function toResult({ delivery, digest, ...result }: ResultRecord): RunResult {
  return result;
}

export function toRun({ summary, request: { env, ...request }, results }: RunRecord): Run {
  return { ...summary, request, results: results.map(toResult) };
}

import { joinCommand } from '../../protocol/dispatcher-command.js';
import { formatStep, type JobSpec, type JobStatus } from '../../protocol/jobs.js';
import type { Account } from '../platform/types.js';

/** A job as the journal holds it. */
export interface JobRecord {
  status: JobStatus;
  /** The commands as a plain `run` gave them. */
  commands?: string[];
  /** Of a `submit`'s account and spec, to know it when it comes again. */
  digest?: string;
  /** The fingerprint of the key whose login started it. */
  key?: string;
  /** It runs as `status.user`, not as the server. */
  isConfined?: boolean;
  /** Of the machine when it took the job. */
  bootId?: string;
  /** The id of its job host. */
  host?: string;
}

export interface JobOrder extends Pick<JobRecord, 'commands' | 'digest' | 'key'> {
  id: string;
  spec: JobSpec;
  user: string;
  runAs: Account | undefined;
}

export function newRecord(
  { id, spec, user, runAs, commands, digest, key }: JobOrder,
  host: string,
  bootId: string | undefined,
): JobRecord {
  const { sudo, tty, loginShell, stdin, splitStderr, script, files } = spec;
  const options = {
    sudo,
    tty,
    loginShell,
    stdin,
    splitStderr,
    files,
    isScript: script ? (true as const) : undefined,
  };
  const nothingYet = { exitCode: null, reason: null, startedAt: null, finishedAt: null, outputBytes: 0 };
  return {
    status: {
      number: 0,
      id,
      seq: 0,
      state: 'pending',
      user,
      steps: spec.steps,
      stepResults: [],
      submittedAt: Date.now(),
      ...nothingYet,
      ...(Object.values(options).some(Boolean) && { options }),
      ...(splitStderr && { errorBytes: 0 }),
    },
    commands,
    digest,
    key,
    isConfined: runAs && true,
    bootId,
    host,
  };
}

/** The job's commands as plain clients see them. */
export function commandsOf({ commands, status }: JobRecord): string[] {
  return (
    commands ??
    status.steps.map((step) =>
      'argv' in step && !step.argv.includes('') ? joinCommand(step.argv) : formatStep(step),
    )
  );
}

import { joinCommand } from '../../protocol/dispatcher-command.js';
import { formatStep, type JobStatus } from '../../protocol/jobs.js';

/** A job as the journal holds it. */
export interface JobRecord {
  status: JobStatus;
  /** The commands as a plain `run` gave them. */
  commands?: string[];
  /** Of a `submit`'s account and spec, to know it when it comes again. */
  digest?: string;
  /** It runs as `status.user`, not as the server. */
  isConfined?: boolean;
  /** Of the machine when it took the job. */
  bootId?: string;
  /** The id of its job host. */
  host?: string;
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

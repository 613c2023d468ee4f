import { join } from 'node:path';
import { libc } from './libc.js';
import { NativeStarter } from './native-starter.js';
import { NodeStarter } from './node-starter.js';
import { folderProblem, whyNotStarted } from './start-failure.js';
import type { Launch, Started, Starter, StartOptions } from './starter.js';
import { NOT_STARTED, type StepOutcome } from './step-outcome.js';

/** A launch whose folder is not settled yet: even looking at one may hang. */
export interface Plan extends Omit<Launch, 'cwd'> {
  /** The first of these that can be entered counts. With none, the first is blamed. */
  folders: string[];
  /** Within that folder. */
  below: string;
}

export function chooseStarter(pipeFolder?: string): Starter {
  return libc ? new NativeStarter(libc) : new NodeStarter(pipeFolder);
}

/** The process, or why there is none. Call it as the job's account. */
export async function startStep(
  starter: Starter,
  { folders, below, ...rest }: Plan,
  options: StartOptions,
): Promise<Started | StepOutcome> {
  let failure: StepOutcome | undefined;
  for (const folder of folders) {
    const launch = { ...rest, cwd: below ? join(folder, below) : folder };
    try {
      return (await starter.start(launch, options)) ?? NOT_STARTED;
    } catch (error) {
      const [shellCode, reason] = await whyNotStarted(error, launch);
      const outcome = { exitCode: null, signal: null, shellCode, reason };
      if (!(await folderProblem(folder))) return outcome;
      failure ??= outcome;
    }
  }
  return failure ?? NOT_STARTED;
}

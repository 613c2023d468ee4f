import type { ChildProcess } from 'node:child_process';
import { accessSync, constants as access, statSync } from 'node:fs';
import { constants } from 'node:os';
import { errorCode, errorMessage } from '../../protocol/errors.js';

export interface Launch {
  argv: string[];
  cwd: string;
  env: NodeJS.ProcessEnv;
}

export interface StepOutcome {
  /** Null unless the program ran and exited. */
  exitCode: number | null;
  signal: string | null;
  /** As a shell would report it. */
  shellCode: number;
  reason: string | null;
}

export function folderProblem(cwd: string): string | undefined {
  try {
    if (!statSync(cwd).isDirectory()) return 'is not a folder';
    accessSync(cwd, access.X_OK);
  } catch (error) {
    return errorCode(error) === 'EACCES' ? 'may not be entered: permission denied' : 'does not exist';
  }
}

export function failureToStart(error: unknown, { argv, cwd }: Launch): StepOutcome {
  const failed = (shellCode: number, reason: string): StepOutcome => ({
    exitCode: null,
    signal: null,
    shellCode,
    reason,
  });
  const program = argv[0]?.slice(0, 200);
  // The system gives the same errors for the folder as for the program.
  const problem = folderProblem(cwd);
  if (problem) return failed(126, `The working folder ${cwd.slice(0, 200)} ${problem}.`);
  const code = errorCode(error);
  if (code === 'ENOENT' || code === 'ENOTDIR')
    return failed(
      127,
      `No such program: ${program} was not found.${/\s/.test(program ?? '') ? ' A whole command line needs a shell.' : ''}`,
    );
  if (code === 'EACCES' || code === 'EPERM')
    return failed(126, `Permission denied: ${program} may not be run.`);
  if (code === 'E2BIG') return failed(126, `The arguments of ${program} are too long for this system.`);
  return failed(126, `${program} could not be started: ${errorMessage(error).slice(0, 200)}`);
}

export function killedBy(signal: string, number: number): StepOutcome {
  return { exitCode: null, signal, shellCode: 128 + number, reason: `Killed by signal ${signal}.` };
}

export function outcomeOf(child: ChildProcess, launch: Launch): Promise<StepOutcome> {
  return new Promise((resolve) => {
    child.on('error', (error) => resolve(failureToStart(error, launch)));
    child.once('exit', (exitCode, signal) =>
      resolve(
        signal
          ? killedBy(signal, constants.signals[signal])
          : { exitCode, signal, shellCode: exitCode ?? 1, reason: null },
      ),
    );
  });
}

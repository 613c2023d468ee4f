import type { ChildProcess } from 'node:child_process';
import { constants } from 'node:os';
import { describeWriteFailure } from '../write-failure.js';
import { whyNotStarted, type Launch } from './start-failure.js';

export interface StepOutcome {
  /** Null unless the program ran and exited. */
  exitCode: number | null;
  signal: string | null;
  /** As a shell would report it. */
  shellCode: number;
  reason: string | null;
}

export function failureToStart(error: unknown, launch: Launch): StepOutcome {
  const [shellCode, reason] = whyNotStarted(error, launch);
  return { exitCode: null, signal: null, shellCode, reason };
}

/** The fault is the server's own, whatever the error would mean for a program. */
export function failureToPrepare(error: unknown): StepOutcome {
  const reason = `The server could not prepare the job's process: ${describeWriteFailure(error).slice(0, 200)}.`;
  return { exitCode: null, signal: null, shellCode: 126, reason };
}

export function killedBy(signal: string, number: number): StepOutcome {
  return { exitCode: null, signal, shellCode: 128 + number, reason: `Killed by signal ${signal}.` };
}

export function outcomeOf(
  child: ChildProcess,
  onError: (error: unknown) => StepOutcome,
): Promise<StepOutcome> {
  return new Promise((resolve) => {
    child.on('error', (error) => resolve(onError(error)));
    child.once('exit', (exitCode, signal) =>
      resolve(
        signal
          ? killedBy(signal, constants.signals[signal])
          : { exitCode, signal, shellCode: exitCode ?? 1, reason: null },
      ),
    );
  });
}

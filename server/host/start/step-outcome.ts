import type { ChildProcess } from 'node:child_process';
import { constants } from 'node:os';
import { describeWriteFailure } from '../../write-failure.js';

export interface StepOutcome {
  /** Null unless the program ran and exited. */
  exitCode: number | null;
  signal: string | null;
  /** As a shell would report it. */
  shellCode: number;
  reason: string | null;
}

/** Of a step whose job was stopped first, and has its reason from that. */
export const NOT_STARTED: StepOutcome = { exitCode: null, signal: null, shellCode: 1, reason: null };

/** The fault is the server's own, whatever the error would mean for a program. */
export function failureToPrepare(error: unknown): StepOutcome {
  const reason = `The server could not prepare the job's process: ${describeWriteFailure(error).slice(0, 200)}.`;
  return { exitCode: null, signal: null, shellCode: 126, reason };
}

export function exitedWith(exitCode: number): StepOutcome {
  return { exitCode, signal: null, shellCode: exitCode, reason: null };
}

export function killedBy(number: number): StepOutcome {
  const name = Object.entries(constants.signals).find(([, known]) => known === number)?.[0];
  const signal = name ?? `SIG${number}`;
  const reason = `Killed by signal ${name ?? `${number} (${signal})`}.`;
  return { exitCode: null, signal, shellCode: 128 + number, reason };
}

export function outcomeOf(child: ChildProcess): Promise<StepOutcome> {
  return new Promise((resolve) =>
    child.once('exit', (exitCode, signal) =>
      resolve(signal ? killedBy(constants.signals[signal]) : exitedWith(exitCode ?? 1)),
    ),
  );
}

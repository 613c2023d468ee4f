/** The two ways to make a process have this in common. */
import type { Readable } from 'node:stream';
import type { StepOutcome } from './step-outcome.js';

export interface Launch {
  argv: string[];
  cwd: string;
  env: NodeJS.ProcessEnv;
  /** Windows: the arguments are a line for `cmd.exe`, and must not be quoted again. */
  isVerbatim?: boolean;
}

export interface StartOptions {
  /** For its stdout and stderr. Without one, it gets `streams`. */
  output: number | undefined;
  /** A session of its own, so that all it starts can be ended together. */
  isOwnSession: boolean;
  /** Once this says no, the program never runs. */
  isWanted(): boolean;
}

export interface Started {
  pid: number;
  outcome: Promise<StepOutcome>;
  streams?: Readable[];
  /** Called when its output closes. */
  noteOutputEnd?: () => void;
}

/** One pipe for a job's stdout and stderr. */
export interface OutputPipe {
  /** Does not block. Whoever reads it closes it. */
  readFd: number;
  writeFd: number;
  /** It may be used again only if no process still holds it. */
  release?(isReusable: boolean): void;
}

export interface Starter {
  /** Undefined where there are no real pipes to be had. */
  openPipe(): OutputPipe | Promise<OutputPipe | undefined> | undefined;
  /**
   * Never holds up this process, though it may never settle. Undefined if it was not wanted any more. Rejects with
   * the system's error.
   */
  start(launch: Launch, options: StartOptions): Promise<Started | undefined>;
}

/** The two ways to make a process have this in common. */
import type { ChildProcess } from 'node:child_process';
import type { StepOutcome } from './step-outcome.js';

export interface Launch {
  argv: string[];
  cwd: string;
  env: NodeJS.ProcessEnv;
  /** Of a step for the shell. Windows goes by this, and not by `argv`. */
  shellLine?: string;
  /** Windows: the arguments are a line for `cmd.exe`, and must not be quoted again. */
  isVerbatim?: boolean;
}

/** With `pipe`, Node makes one, and it is in `Started.child`. */
export interface Stdio {
  /** By default there is none. */
  input?: number | 'pipe';
  output: number | 'pipe';
  /** By default the same as its output. */
  errors?: number | 'pipe';
  /** The path of a terminal, which becomes its own and all three of these. `output` is then open on it. */
  terminal?: string;
}

export interface StartOptions {
  stdio: Stdio;
  /** A session of its own, so that all it starts can be ended together. */
  isOwnSession: boolean;
  /** Once this says no, the program never runs. */
  isWanted(): boolean;
}

export interface Started {
  pid: number;
  outcome: Promise<StepOutcome>;
  child?: Pick<ChildProcess, 'stdin' | 'stdout' | 'stderr'>;
  /** Called when all its output so far has been read, and when that closes. */
  noteOutputPause?: () => void;
}

export interface Pipe {
  /** If it is for output, it does not block. */
  readFd: number;
  writeFd: number;
  /** It may be used again only if no process still holds it. */
  release?(isReusable: boolean): void;
}

export interface Starter {
  /** Undefined where there are no real pipes to be had. */
  openPipe(purpose: 'input' | 'output'): Pipe | Promise<Pipe | undefined> | undefined;
  /**
   * Never holds up this process, though it may never settle. Undefined if it was not wanted any more. Rejects with
   * the system's error.
   */
  start(launch: Launch, options: StartOptions): Promise<Started | undefined>;
}

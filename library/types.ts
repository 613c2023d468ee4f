/** What other programs see. It is kept apart from the client's own types, so that those stay free to change. */

export interface ClientOptions {
  /** The profile folder. By default the one that the app and the `sysadm` command use. */
  home?: string;
  /** Guards private keys in place of the OS keychain. By default `SYSADM_PASSPHRASE`. */
  passphrase?: string;
}

export interface Machine {
  name: string;
  /** `HOST:PORT`; null for `local` and behind a bridge. */
  address: string | null;
  tags: string[];
}

export interface NewMachine {
  name: string;
  address: string;
  /** The server's key, as `sysadm-server fingerprint` prints it. */
  fingerprint: string;
  /** Used once, to register the profile's key. Not needed if that is registered already. */
  credentials?: { user: string; password: string };
  tags?: string[];
}

/** A program and its exact arguments, or a line for the machine's shell. */
export type Command = readonly string[] | { shell: string };

export interface RunOptions {
  /** A comma list of names, globs, `tag:TAG`, `bridge:NAME` or `all`; `!` before one leaves it out. The default is `local`. */
  on?: string;
  cwd?: string;
  env?: Record<string, string>;
  timeoutMs?: number;
  /** How many machines at a time. */
  batch?: number;
  /** Once this many have not succeeded, the machines not yet started are skipped. */
  maxFailures?: number;
  /** Cancels the jobs, which then end as `cancelled`. */
  signal?: AbortSignal;
}

export interface Result {
  machine: string;
  state:
    | 'succeeded'
    | 'failed'
    | 'cancelled'
    | 'timed-out'
    | 'interrupted'
    | 'unreachable'
    | 'skipped'
    | 'unknown';
  exitCode: number | null;
  /** Why it ended, where the exit code does not say. */
  reason: string | null;
  durationMs: number | null;
  /** Standard output and error together, as UTF-8: the last 16 MiB at most. */
  output: string;
  /** How many bytes came before `output`. */
  omittedBytes: number;
}

export interface Client {
  /** The machines that a selector names; all of them by default. */
  machines(selector?: string): Machine[];
  /** Saves the machine once the profile's key has logged in to it. */
  addMachine(machine: NewMachine): Promise<Machine>;
  /** The profile's public key in PEM, made now if there is none. */
  publicKey(): Promise<string>;
  /** Gives a result for each machine. A job that fails is a result, not a rejection. */
  run(command: Command, options?: RunOptions): Promise<Result[]>;
  /** Sends any API request to one machine, and gives the reply's `args`. */
  call(machine: string, namespace: string, name: string, args?: unknown): Promise<unknown>;
  /** Jobs that are still running go on. */
  close(): void;
}

export interface ServerOptions {
  /** For its TLS key, registered keys, job history and audit log. */
  dataDir: string;
  /** The address to listen on; 127.0.0.1 by default. */
  host?: string;
  /** 12150 by default; 0 picks a free one. */
  port?: number;
  /** Public keys in PEM to register for the account that runs the server. They stay registered. */
  publicKeys?: readonly string[];
}

export interface Server {
  readonly port: number;
  readonly fingerprint: string;
  /** Interrupts running jobs, and lets go of the port and the data folder. */
  close(): Promise<void>;
}

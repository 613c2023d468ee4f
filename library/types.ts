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

/** A program and its exact arguments, a line for the machine's shell, or the text of a script. */
export type Command = readonly string[] | { shell: string } | { script: string; args?: readonly string[] };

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
  /** Through the machine's sudo. The password goes only to machines that ask for one. */
  sudo?: boolean | { password: string };
  /** Standard input, the same for every machine. */
  input?: string | Uint8Array | AsyncIterable<Uint8Array>;
  /** Keeps standard error out of `output`, and gives it as `stderr`. */
  splitStderr?: boolean;
}

export interface CopyOptions extends Pick<
  RunOptions,
  'on' | 'timeoutMs' | 'batch' | 'maxFailures' | 'signal' | 'sudo'
> {
  /** Changes nothing. Each `output` says what would change, with a diff for text. */
  dryRun?: boolean;
}

export interface TerminalOptions extends Pick<RunOptions, 'cwd' | 'env' | 'timeoutMs' | 'signal' | 'sudo'> {
  /** By default the account's login shell. */
  command?: Command;
  cols?: number;
  rows?: number;
  /** Gets what to show. After a lost link, it resets the terminal and draws the screen again. */
  onOutput(bytes: Uint8Array): void;
}

export interface Terminal {
  /** What is typed while the link is down is dropped. */
  write(keys: string | Uint8Array): void;
  resize(cols: number, rows: number): void;
  readonly result: Promise<Result>;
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
  /** With `splitStderr`: its last 16 MiB at most. */
  stderr?: string;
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
  /** Copies files and folders to the machines, as `cp -r` would. */
  put(
    local: string | readonly string[],
    remote: string,
    options?: CopyOptions & { mode?: number },
  ): Promise<Result[]>;
  /** From several machines, each gets a folder under `local`. */
  get(remote: string, local: string, options?: CopyOptions): Promise<Result[]>;
  /** Resolves once it can be typed into, or has ended. */
  terminal(machine: string, options: TerminalOptions): Promise<Terminal>;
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

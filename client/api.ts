/** What the window and the CLI can do. Failures are `SysadmError`s, or `ApiError`s where a server refused. */
import type { JobStatus, TerminalSize } from '../protocol/jobs.js';
import type { OutputKind } from '../protocol/output-kinds.js';
import type { Action, Args, Reply, SubsystemName } from '../protocol/subsystems/all.js';
import type { Examination } from '../protocol/examination.js';
import type { JobScope } from '../protocol/subsystems/keys.js';
import type { Attachment } from './attend/attachment.js';
import type { EnrollmentApi } from './enroll/types.js';
import type {
  Bridge,
  ClientEvents,
  ConnectionStatus,
  Credentials,
  DiffLine,
  HistoryLimits,
  HistoryQuery,
  Identity,
  Machine,
  MachineChanges,
  MachineEntry,
  MachineHealth,
  NewBridge,
  NewMachine,
  OutputSlice,
  RegisteredKey,
  ResultGroup,
  RotationOutcome,
  Run,
  RunRequest,
  RunSummary,
  SavedCommand,
  SudoQuestion,
  VaultState,
} from './types.js';

export interface ClientOptions {
  /** The profile folder; by default `SYSADM_HOME`, else the system's place for it. */
  home?: string;
  /**
   * For a long-lived client such as the app: stay connected to every machine, sample their health, record
   * jobs that others start, and take over the runs of processes that have gone.
   */
  resident?: boolean;
  /** Takes the keychain's place; by default `SYSADM_PASSPHRASE`. */
  passphrase?: string;
  /** Starts `sysadm-server embedded --data-dir DIR` when none answers. By default one that exits once idle. */
  launchEmbedded?: (dataDir: string) => void;
}

export interface Visit {
  call(namespace: string, name: string, args?: unknown): Promise<unknown>;
  close(): void;
}

/** Wherever a machine or identity is asked for, its id or its name will do. */
export interface MachinesApi {
  /** `local` first, then by name. */
  list(): Machine[];
  get(machine: string): Machine;
  /** A comma list of names, globs, `tag:TAG`, `bridge:NAME` or `all`; `!` before one leaves it out. A part that matches nothing is an error. */
  select(selector: string): Machine[];
  status(machine: string): ConnectionStatus;
  health(machine: string): MachineHealth | null;
  /** The fingerprint that a server at this address shows. */
  probe(address: string): Promise<string>;
  /** The key that a saved machine shows now. Null if its route cannot tell. */
  offeredKey(machine: string): Promise<string | null>;
  /** Connects, and gives a text that is the same only for machines that are one server. */
  serverOf(machine: string): Promise<string>;
  /** Saves the machine only once its identity has logged in. Makes the first identity if there is none. */
  add(machine: NewMachine): Promise<Machine>;
  /** Saves all of them or none, without contacting them. Known names gain the tags and keep the rest. */
  addEntries(entries: MachineEntry[]): { added: Machine[]; known: Machine[] };
  update(machine: string, changes: MachineChanges): Machine;
  /** Forgets it here; its history stays, and so does the key registered on it. */
  remove(machine: string): void;
  /** Pins a key that the person has confirmed, keeping the machine's settings. */
  trust(machine: string, fingerprint: string): void;
  /** Registers the machine's identity again with a password. */
  logIn(machine: string, credentials: Credentials): Promise<void>;
  /** Connects if need be, even after a refused login. Gives the status once online, stopped, or unreachable. */
  connect(machine: string): Promise<ConnectionStatus>;
  /** The status after one try. */
  connectOnce(machine: string): Promise<ConnectionStatus>;
  /** Sends a request that a descriptor covers, and gives its checked reply. */
  ask<Name extends SubsystemName, Of extends Action<Name>>(
    machine: string,
    subsystem: Name,
    action: Of,
    args: Args<Name, Of>,
  ): Promise<Reply<Name, Of>>;
  /** Sends any request and gives the reply's `args`. */
  call(machine: string, namespace: string, name: string, args?: unknown): Promise<unknown>;
  /**
   * A password login that saves no machine and registers no key. The server's key must be pinned: by a machine
   * at that address, by an earlier visit, or now by `fingerprint`. Otherwise it fails as `untrusted`.
   */
  visit(address: string, credentials: Credentials, fingerprint?: string): Promise<Visit>;
  /** The key pinned for an address, by a machine or a visit. */
  pinOf(address: string): string | null;
  /** Everyone's unfinished jobs there. */
  runningJobs(
    machine: string,
  ): Promise<Pick<JobStatus, 'id' | 'state' | 'user' | 'steps' | 'startedAt' | 'options'>[]>;
  cancelJob(machine: string, jobId: string): Promise<void>;
}

export interface BridgesApi {
  list(): Bridge[];
  get(bridge: string): Bridge;
  status(bridge: string): ConnectionStatus;
  /** The fingerprint that a bridge at this address shows. */
  probe(address: string): Promise<string>;
  /**
   * Logs in, saves the bridge, and adds the machines on it now with their keys pinned: show their fingerprints.
   * Later ones wait in `needs-trust`. `problem` says why some peer could not be added.
   */
  add(bridge: NewBridge): Promise<{ bridge: Bridge; machines: Machine[]; problem: string | null }>;
  /** Connects if need be, even after a refused login, and lists any new machines. */
  connect(bridge: string): Promise<ConnectionStatus>;
  /** Lists again, unconfirmed, the machines on it that were removed here. */
  rescan(bridge: string): Promise<Machine[]>;
  /** Setting `fingerprint` trusts a new key. */
  update(bridge: string, changes: Partial<NewBridge>): Bridge;
  /** Its machines go with it; their history stays. */
  remove(bridge: string): void;
}

export interface VaultApi {
  state(): VaultState;
  /** Opens the private keys, asking the keychain again, or with this passphrase (a new one if none is set). */
  unlock(passphrase?: string): Promise<void>;
}

export interface IdentitiesApi {
  list(): Identity[];
  get(identity: string): Identity;
  /** The default identity, made now if there is none. */
  ensureDefault(): Promise<Identity>;
  /** A name that no identity has yet. */
  suggestName(): string;
  create(name: string, bits?: 2048 | 3072 | 4096): Promise<Identity>;
  /** PKCS#12, PEM or DER. Fails with `passphrase-needed` or `wrong-passphrase` if `password` does not open the file. */
  import(name: string, file: Uint8Array, password?: string): Promise<Identity>;
  /** Key and certificate. `password` encrypts the key and must not be empty. */
  export(identity: string, format: 'pem' | 'pkcs12', password: string): Promise<Uint8Array>;
  /** Machines that log in now keep the identity that they use. */
  setDefault(identity: string): void;
  /** Refused while a machine logs in with it. */
  remove(identity: string): void;
}

export interface KeysApi {
  /** The keys registered on a machine: every account's, for an administrator. */
  list(machine: string): Promise<RegisteredKey[]>;
  /** Logs in with `credentials` if given, else with the machine's present identity. */
  register(machine: string, identity: string, credentials?: Credentials): Promise<void>;
  /** Gives how many jobs it has cancelled. */
  revoke(machine: string, key: Pick<RegisteredKey, 'user' | 'wireKey'>, endJobs?: JobScope): Promise<number>;
  /**
   * On each machine: registers `identity`, proves that it logs in, then revokes the old key. Run it again to
   * finish machines that were offline. With no `machines`: all of them, and `identity` becomes the default.
   */
  rotate(
    identity: string,
    options?: { machines?: string[]; onOutcome?: (outcome: RotationOutcome) => void },
  ): Promise<RotationOutcome[]>;
}

export interface StartOptions {
  /** The caller shows the end itself, so the app need not notify unless this process dies first. */
  attended?: boolean;
  /** For a request with `stdin`. It is read as machines take it, and is not stored. */
  input?: AsyncIterable<Uint8Array>;
}

export interface RerunOptions extends StartOptions {
  /** What is different this time. `isForReal` ends a dry run. */
  changes?: Pick<RunRequest, 'sudo' | 'tty'> & { isForReal?: boolean };
}

/** Null declines. `signal` says that the answer is no longer wanted. */
export type SudoAsker = (question: SudoQuestion, signal: AbortSignal) => Promise<string | null>;

/** Wherever a run is asked for, a unique start of its id will do. */
export interface RunsApi {
  /** Records the run, then drives it in the background. */
  start(request: RunRequest, options?: StartOptions): Run;
  /** `failed` means every machine that did not succeed. A run with variables needs the vault, and fails as a key does. */
  rerun(runId: string, which: 'all' | 'failed', options?: RerunOptions): Promise<Run>;
  /** Await it before closing, so that the key to a first run's variables gets into the vault. It takes a few seconds at most. */
  settled(): Promise<void>;
  /** Who is asked when sudo wants a password. With nobody, the job waits. */
  askSudoWith(asker: SudoAsker): void;
  /** Types a line into each of these jobs that still shows that very question. Gives those that took it. */
  answer(runId: string, questions: { position: number; id: number }[], text: string): Promise<number[]>;
  /** Stays attached to a job's terminal, over one link after another, until it ends or is closed. */
  attach(runId: string, position: number, size?: TerminalSize): Attachment;
  get(runId: string): Run;
  /** Newest first. */
  list(query?: HistoryQuery): RunSummary[];
  /** Resolves when the run has ended, taking it over if no other process drives it. */
  wait(runId: string): Promise<Run>;
  /** Resolves once every machine has the job or never will. */
  delivered(runId: string): Promise<Run>;
  /** A machine that is out of touch is told when it returns. */
  cancel(runId: string): void;
  /** Cancels, and stops waiting for machines that are out of touch: their results become `unknown`. */
  abandon(runId: string): void;
  /** Only a run that has ended. */
  remove(runId: string): void;
  /** Takes over runs that no process drives, or just one, and resolves when they are up to date or `patienceMs` has passed. */
  catchUp(patienceMs?: number, onlyId?: string): Promise<void>;
  /** Up to `maxBytes` (1 MiB by default) from `offset`. */
  readOutput(
    runId: string,
    position: number,
    offset?: number,
    maxBytes?: number,
    kind?: OutputKind,
  ): OutputSlice;
  /** Stops asking servers for more output until the returned function is called: for a slow consumer. */
  holdOutput(): () => void;
  /** Failures first, then larger groups first. */
  groups(runId: string): ResultGroup[];
  /** How one machine's output differs from another's, as plain text. */
  diff(runId: string, basePosition: number, position: number): Promise<DiffLine[]>;
  /** Ended runs that nobody has been told of, oldest first. Show one, then mark it. */
  unannounced(): Run[];
  markAnnounced(runId: string): void;
  /** The text of the file, piece by piece: a row or object for each machine in each matching run. */
  export(format: 'json' | 'csv', query?: HistoryQuery): Iterable<string>;
  limits(): HistoryLimits;
  setLimits(limits: Partial<HistoryLimits>): HistoryLimits;
}

export interface SavedCommandsApi {
  list(): SavedCommand[];
  /** Replaces the one of the same name, or the one named `replacing`. */
  save(command: SavedCommand, replacing?: string): void;
  remove(name: string): void;
  /** What starting it now would run, and where. */
  toRequest(name: string): RunRequest;
}

export interface LogApi {
  readonly path: string;
  /** The last lines from all the profile's processes, oldest first. */
  latest(count: number): string[];
  error(subject: string, error: unknown): void;
}

export interface Client {
  readonly home: string;
  /** What happened while opening that a person should hear of, such as a damaged file set aside. */
  readonly startupNotices: readonly string[];
  readonly machines: MachinesApi;
  readonly bridges: BridgesApi;
  readonly enrollment: EnrollmentApi;
  /** Goes through all that a connection to the machine takes, as far as the first thing that stops it. */
  examine(machine: string): Promise<Examination>;
  readonly vault: VaultApi;
  readonly identities: IdentitiesApi;
  readonly keys: KeysApi;
  readonly runs: RunsApi;
  readonly saved: SavedCommandsApi;
  readonly log: LogApi;
  /** Gives the function that unsubscribes. */
  on<Name extends keyof ClientEvents>(
    name: Name,
    listener: (...args: ClientEvents[Name]) => void,
  ): () => void;
  /** After sleep or a change of network: checks live connections and retries the others now. */
  wake(): void;
  /** Jobs go on running; the next client on this profile catches up with them. */
  close(): void;
}

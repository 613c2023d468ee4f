/** The client's data. All of it is plain and free of secrets, so it may be sent to the window. */
import type { JobSpec, Question, StepResult } from '../protocol/jobs.js';
import type { FinalResultState, ResultState } from '../protocol/outcome.js';
import type { OutputKind } from '../protocol/output-kinds.js';
import type { MachineRoute } from '../protocol/route.js';
import type { SystemState } from '../protocol/system-state.js';

export type { FinalResultState, ResultState };

export type NotifyPolicy = 'always' | 'failure' | 'never';

export interface Machine {
  /** Stable across renames. The embedded server's id and name are both `local`. */
  id: string;
  name: string;
  route: MachineRoute;
  /** The pinned TLS key; null until a person confirms one. */
  fingerprint: string | null;
  /** For a machine that turned up on a bridge: its key, until a person confirms it. */
  announcedFingerprint: string | null;
  /** The account, where known. */
  user: string | null;
  /** The identity that logs in; null means the default one. */
  identityId: string | null;
  /** An identity that an unfinished key rotation has yet to revoke here. */
  retiringIdentityId: string | null;
  /** How SSH reaches it, for enrolling and for starting its server. */
  sshTarget: string | null;
  tags: string[];
  /** Null follows the app's preference. */
  notify: NotifyPolicy | null;
  /** As its server last said. A typed line is read by other rules there. */
  isWindows?: true;
}

export type ConnectionState =
  /** Nothing has asked for a connection. */
  | 'idle'
  | 'connecting'
  | 'online'
  /** Retrying by itself. */
  | 'offline'
  /** The key is new or has changed: see `offeredFingerprint`. */
  | 'needs-trust'
  /** The stored login was refused, and is not tried again until a person asks. */
  | 'needs-login'
  /** SSH cannot log in unless a person answers it, and is not tried again in the background. */
  | 'needs-ssh'
  /** The private key cannot be read until the vault is unlocked. */
  | 'locked';

export interface ConnectionStatus {
  state: ConnectionState;
  /** Why it is not online, in a sentence. */
  reason: string | null;
  /** When it entered this state. Retries while `offline` change neither. */
  since: number;
  offeredFingerprint: string | null;
  /** The last `rpc/query`: subsystem to `read` or `read/write`. */
  rights: Record<string, string>;
  /** When last seen, its server was older than the one that this client would install. */
  isOutdated: boolean;
  /** The account that jobs there run as, when last seen. An older server does not say. */
  runsAs?: string;
}

export interface HealthSample {
  time: number;
  cpuPercent: number;
  memoryPercent: number;
  /** Of the fullest disk. */
  diskPercent: number;
}

export interface MachineHealth {
  latest: SystemState;
  /** Oldest first: one every 15 s, at most 60. */
  history: HealthSample[];
}

export interface Credentials {
  user: string;
  password: string;
}

export interface NewMachine {
  name: string;
  address: string;
  /** As the person confirmed it; see `probe`. */
  fingerprint: string;
  /** Used once, to register the identity. Without them the identity must be registered there already. */
  credentials?: Credentials;
  identityId?: string;
  tags?: string[];
}

/** A machine as a list or an export describes it: saved without contacting it. */
export interface MachineEntry {
  name: string;
  address: string;
  tags: string[];
  user?: string;
  fingerprint?: string;
  sshTarget?: string;
  /** It is reached through SSH: the account's server, or root's. */
  throughSsh?: { system: boolean };
}

export type MachineChanges = Partial<
  Pick<Machine, 'name' | 'tags' | 'notify' | 'identityId' | 'sshTarget' | 'user'>
> & {
  address?: string;
};

export interface Bridge {
  id: string;
  name: string;
  /** `HOST:PORT`. */
  address: string;
  fingerprint: string;
  /** The identity that logs in to the bridge itself. */
  identityId: string;
}

export interface NewBridge extends Pick<Bridge, 'name' | 'address' | 'fingerprint'> {
  /** It must be among the bridge's keys already. The default identity if left out. */
  identityId?: string;
}

export interface Identity {
  id: string;
  name: string;
  fingerprint: string;
  bits: number;
  publicKeyPem: string;
  certificatePem: string;
  createdAt: number;
  isDefault: boolean;
}

export interface RegisteredKey {
  user: string;
  /** As the server lists it, which is what revoking needs. */
  wireKey: string;
  /** Null if the server lists something that is not a key. */
  fingerprint: string | null;
  details: string;
  /** Our identity with this key, if any. */
  identityId: string | null;
  /** This profile logs in to the machine with it. */
  inUse: boolean;
}

export interface RotationOutcome {
  machineId: string;
  machineName: string;
  /** `unchanged`: the old key still logs in. `old-key-remains`: the new one does, but the old is not revoked. */
  state: 'rotated' | 'unchanged' | 'old-key-remains';
  reason: string | null;
}

export type VaultState =
  /** Nothing has needed a private key yet. */
  | 'unopened'
  | 'open'
  /** The keychain gave no secret. Offer to retry. */
  | 'keychain-locked'
  | 'needs-passphrase'
  /** There is no keychain and no key yet: a passphrase must be chosen. */
  | 'needs-new-passphrase';

export interface RunRequest extends JobSpec {
  machineIds: string[];
  /** How many machines at a time; all at once by default. */
  batch?: number;
  /** Once this many have not succeeded, machines not yet started are skipped. */
  maxFailures?: number;
  /** The saved command's name, if it came from one. */
  title?: string;
  /** This computer's side of `files`. */
  localFiles?: LocalFiles;
  /** Someone else's job, of which not all is known here, so it cannot be run again. */
  isPartial?: true;
}

export interface LocalFiles {
  /** What is put, or the one place that fetched files go. */
  paths: string[];
  /** For fetching: the place is the copy itself, a folder for it, or holds such a folder for each machine. */
  layout?: 'copy' | 'folder' | 'each';
}

/** sudo on a machine of a run wants a password. */
export interface SudoQuestion {
  runId: string;
  machineName: string;
  /** In the machine's words. */
  prompt: string;
  /** This machine has had an answer and asks all the same, so the next is for it alone. */
  isAgain: boolean;
}

/** One machine's part in a run. A final state means that all its output is here. */
export interface RunResult {
  /** Its place in the run, from 0. */
  position: number;
  machineId: string;
  machineName: string;
  state: ResultState;
  exitCode: number | null;
  reason: string | null;
  /** By the machine's clock. */
  startedAt: number | null;
  durationMs: number | null;
  stepResults: StepResult[];
  outputBytes: number;
  /** Of a standard error that is kept apart. */
  errorBytes?: number;
  /** What the job is waiting to be told. */
  question?: Question;
  /** Its output suggests that it lacked this. */
  lacks?: 'sudo' | 'tty';
  /** In bytes, for a transfer. */
  transfer?: { done: number; total: number };
  /** Skipped because another machine of the run is the same server. That is no failure. */
  isDuplicate?: true;
  /** Its machine has been away so long that a rolling run stopped for it. */
  isOverdue?: true;
}

export interface RunSummary {
  id: string;
  /** Rises with each run; pass it as `before` for the next page of history. */
  seq: number;
  /** The steps as one line of text. */
  command: string;
  title: string | null;
  /** `cancelled` only if nothing else went wrong. */
  state: 'running' | 'succeeded' | 'failed' | 'cancelled';
  /** The account, if someone else started it on a watched machine. */
  startedBy: string | null;
  createdAt: number;
  finishedAt: number | null;
  /** Once it has ended; null if that is not known. Absent in runs of the first release. */
  durationMs?: number | null;
  machineCount: number;
  /** The first three. */
  machineNames: string[];
  counts: Partial<Record<ResultState, number>>;
  cancelRequested: boolean;
  /** It is a terminal with a login shell. */
  isShell?: true;
}

export interface Run extends RunSummary {
  /** Without `env`, whose values may be secret; `rerun` keeps them. */
  request: Omit<RunRequest, 'env'>;
  results: RunResult[];
}

export interface OutputSlice {
  /** Where `bytes` start. Past the offset asked for if earlier output is no longer kept. */
  offset: number;
  bytes: Uint8Array;
}

/** Machines whose state, exit code and output are the same. */
export interface ResultGroup {
  state: ResultState;
  exitCode: number | null;
  positions: number[];
  machineNames: string[];
  /** The one that others are compared with. */
  isLargest: boolean;
  isDuplicate?: true;
}

export interface DiffLine {
  /** `gap` stands for lines left out, and says how many. */
  kind: 'same' | 'added' | 'removed' | 'gap';
  text: string;
}

export interface HistoryQuery {
  /** Words that must all be in the command, title or machine names. */
  search?: string;
  state?: RunSummary['state'];
  before?: number;
  /** 100 by default. */
  limit?: number;
}

export interface HistoryLimits {
  maxRuns: number;
  maxAgeDays: number;
  /** For one machine in one run; the end is kept. */
  maxOutputMiB: number;
  maxTotalOutputMiB: number;
}

export interface SavedCommand extends Pick<
  RunRequest,
  | 'steps'
  | 'cwd'
  | 'timeoutMs'
  | 'okExitCodes'
  | 'batch'
  | 'maxFailures'
  | 'sudo'
  | 'tty'
  | 'splitStderr'
  | 'script'
> {
  name: string;
  /** Tags and globs are resolved each time it runs. A name follows the machine that had it when this was saved. */
  selector: string;
}

/** Changes made by this client, or by another process on the same profile. */
export interface ClientEvents {
  machines: [];
  status: [machineId: string, status: ConnectionStatus];
  health: [machineId: string, health: MachineHealth];
  bridges: [];
  bridgeStatus: [bridgeId: string, status: ConnectionStatus];
  identities: [];
  vault: [state: VaultState];
  saved: [];
  /** A run was made or changed. `results` holds those that changed. */
  run: [summary: RunSummary, results: RunResult[]];
  /** Runs were deleted. */
  history: [];
  /** Output arrived for a run that this client drives. For another process's run, `run` says when to read. */
  output: [runId: string, position: number, slice: OutputSlice, kind: OutputKind];
  /** Something went wrong in the background that a person should hear of, such as a full disk. */
  notice: [message: string];
  /** A line was added to this client's log. */
  log: [line: string];
}

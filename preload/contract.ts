/** All that passes between main and the window. Main owns the state; the window calls, and is sent changes. */
import type { BridgesApi, MachinesApi, RerunOptions } from '../client/api.js';
import type { Examination } from '../protocol/examination.js';
import type {
  EnrollOutcome,
  EnrollProgress,
  EnrollQuestion,
  EnrollRequest,
  UninstallRequest,
} from '../client/enroll/types.js';
import type { MachineList } from '../client/machine-lists/formats.js';
import type {
  Bridge,
  ConnectionStatus,
  Credentials,
  DiffLine,
  HistoryLimits,
  HistoryQuery,
  Identity,
  Machine,
  MachineChanges,
  MachineHealth,
  NewBridge,
  NewMachine,
  NotifyPolicy,
  OutputSlice,
  RegisteredKey,
  ResultGroup,
  RotationOutcome,
  Run,
  RunRequest,
  RunResult,
  RunSummary,
  SavedCommand,
  SudoQuestion,
  VaultState,
} from '../client/types.js';
import type { ErrorCode } from '../protocol/errors.js';
import type { Step, TerminalSize } from '../protocol/jobs.js';
import type { OutputKind } from '../protocol/output-kinds.js';
import type { Reply as ServerReply } from '../protocol/subsystems/all.js';
import type { JobScope } from '../protocol/subsystems/keys.js';

export const CALL_CHANNEL = 'sysadm:call';
export const CHANGES_CHANNEL = 'sysadm:changes';

export type Route =
  | { screen: 'run'; runId?: string }
  | { screen: 'terminals'; runId?: string }
  | { screen: 'machines'; machineId?: string }
  | { screen: 'history' | 'saved' | 'keys' | 'bridges' | 'settings' };

export interface Preferences {
  notify: NotifyPolicy;
  notifyOthersJobs: boolean;
  notifyMachineDown: boolean;
  notifyDiskFull: boolean;
  /** A run on this many machines or more is confirmed first. */
  confirmFrom: number;
}

/** Work over SSH. It goes on when the window closes, so main keeps it until it is dismissed. */
export interface EnrollmentState {
  action: 'install' | 'uninstall' | 'connect';
  isRunning: boolean;
  machines: { name: string; steps: Omit<EnrollProgress, 'name'>[]; outcome: EnrollOutcome | null }[];
  question: (EnrollQuestion & { id: number }) | null;
}

/** One that the system did not show. */
export interface MissedNotification {
  id: number;
  title: string;
  detail: string;
  route: Route;
}

export interface AppState {
  about: { version: string; home: string; usesScreenReader: boolean };
  machines: Machine[];
  /** By machine id, like `healthTimes`. */
  statuses: Record<string, ConnectionStatus>;
  /** When a machine's health last changed. The samples are fetched only for machines on screen. */
  healthTimes: Record<string, number>;
  bridges: Bridge[];
  bridgeStatuses: Record<string, ConnectionStatus>;
  enrollment: EnrollmentState | null;
  identities: Identity[];
  vault: VaultState;
  /** Of the key rotation that is under way, or was last. */
  rotation: RotationOutcome[];
  saved: SavedCommand[];
  /** Those still running, then the latest that have ended. */
  recentRuns: RunSummary[];
  /** This profile's open terminals, oldest first. */
  shells: RunSummary[];
  sudoQuestion: (SudoQuestion & { id: number; command: string }) | null;
  /** Rises when runs are deleted. */
  deletions: number;
  /** The one named in `runs.show`. */
  shownRun: Run | 'missing' | null;
  preferences: Preferences;
  startsAtLogin: boolean;
  limits: HistoryLimits;
  notices: string[];
  missed: { cure: string; list: MissedNotification[] };
}

/** What has happened since the last such message. The first after `app.connect` sets all of the state. */
export interface Changes {
  set: Partial<AppState>;
  statuses?: AppState['statuses'];
  healthTimes?: AppState['healthTimes'];
  shownRun?: { summary: RunSummary; results: RunResult[] };
  /** Positions in the shown run with new output. The bytes wait in main until a terminal asks for them. */
  output?: number[];
  navigate?: Route;
}

export type TerminalEvent =
  | { type: 'screen' | 'output'; bytes: Uint8Array }
  | { type: 'live'; isLive: boolean }
  | { type: 'end'; problem: string | null };

/** Their paths stay in main. */
export interface ChosenFiles {
  id: number;
  names: string[];
}

export interface FileOptions {
  machineIds: string[];
  sudo?: true;
  mode?: number;
  isDryRun?: boolean;
}

/** A call that opens a file dialog gives false or null if the person cancels it. */
export interface Calls {
  'app.connect'(): void;
  'app.setPreferences'(changes: Partial<Preferences>): void;
  'app.setStartsAtLogin'(starts: boolean): void;
  'app.dismissNotice'(notice: string): void;
  /** Null for all. */
  'app.dismissMissed'(id: number | null): void;
  'app.copy'(text: string): void;
  'app.readLog'(): { path: string; lines: string[] };
  'app.quit'(): void;

  'machines.probe'(address: string): string;
  'machines.add'(machine: NewMachine): Machine;
  'machines.update'(id: string, changes: MachineChanges): void;
  'machines.remove'(id: string): void;
  'machines.trust'(id: string, fingerprint: string): void;
  'machines.logIn'(id: string, credentials: Credentials): void;
  'machines.connect'(id: string): ConnectionStatus;
  'machines.examine'(id: string): Examination;
  'machines.health'(id: string): MachineHealth | null;
  'machines.select'(selector: string): Machine[];
  'machines.system'(id: string): ServerReply<'systemManager', 'systemmanager'>;
  'machines.network'(id: string): ServerReply<'network', 'list-devices'>;
  'machines.auditLog'(id: string, days: number): ServerReply<'logs', 'read_logs'>;
  /** For the API console. */
  'machines.call'(id: string, namespace: string, name: string, args: unknown): unknown;
  'machines.runningJobs'(id: string): Awaited<ReturnType<MachinesApi['runningJobs']>>;
  'machines.cancelJob'(id: string, jobId: string): void;

  /** For a preview. `lists.import` then saves the machines of these names. */
  'lists.read'(source: 'file' | 'folder' | 'ssh-config'): (MachineList & { fileName: string }) | null;
  'lists.import'(
    names: string[],
    keyPassword: string,
  ): { added: Machine[]; known: Machine[]; notes: string[] };
  'lists.export'(): boolean;

  /** These three resolve once the work has begun; `AppState.enrollment` tells the rest. */
  'enroll.install'(requests: Omit<EnrollRequest, 'sshConfig' | 'runtime' | 'linger'>[]): void;
  'enroll.connect'(name: string): void;
  'enroll.uninstall'(request: Omit<UninstallRequest, 'sshConfig'>): void;
  /** Does again what failed. */
  'enroll.retry'(): void;
  'enroll.answer'(questionId: number, answer: string | null): void;
  'enroll.cancel'(): void;
  'enroll.dismiss'(): void;

  'bridges.probe'(address: string): string;
  'bridges.add'(bridge: NewBridge): Awaited<ReturnType<BridgesApi['add']>>;
  'bridges.update'(id: string, changes: Partial<NewBridge>): void;
  'bridges.connect'(id: string): ConnectionStatus;
  'bridges.rescan'(id: string): Machine[];
  'bridges.remove'(id: string): void;

  /** Gives the run's id, like `runs.rerun`. */
  'runs.start'(request: RunRequest, input?: string): string;
  'runs.rerun'(id: string, which: 'all' | 'failed', changes?: RerunOptions['changes']): string;
  /** Gives the positions that took it. */
  'runs.answer'(id: string, questions: { position: number; id: number }[], text: string): number[];
  'runs.answerSudo'(questionId: number, password: string | null): void;
  /** Says which run is on screen. */
  'runs.show'(id: string | null): void;
  'runs.cancel'(id: string): void;
  'runs.abandon'(id: string): void;
  'runs.remove'(id: string): void;
  'runs.list'(query: HistoryQuery): RunSummary[];
  /** The steps of an earlier command: 0 is the latest. */
  'runs.recall'(index: number): Step[] | null;
  'runs.groups'(id: string): ResultGroup[];
  'runs.diff'(id: string, basePosition: number, position: number): DiffLine[];
  'runs.readOutput'(id: string, position: number, offset: number, kind?: OutputKind): OutputSlice;
  'runs.saveOutput'(id: string, position: number, kind?: OutputKind): boolean;
  'runs.export'(format: 'json' | 'csv', query: HistoryQuery): boolean;
  'runs.setLimits'(limits: Partial<HistoryLimits>): void;

  /** Gives the number by which the next four know it. */
  'terminals.attach'(runId: string, position: number, size: TerminalSize): number;
  /** Waits until there is something. The next piece is asked for once this one is drawn. */
  'terminals.read'(attachment: number): TerminalEvent[];
  'terminals.type'(attachment: number, keys: Uint8Array): void;
  'terminals.resize'(attachment: number, size: TerminalSize): void;
  'terminals.detach'(attachment: number): void;

  'files.choose'(kind: 'files' | 'folder'): ChosenFiles | null;
  /** Only the preload makes this call, for files that a person has dropped. */
  'files.dropped'(paths: string[]): ChosenFiles;
  /** These two give the run's id. */
  'files.put'(chosen: number, remote: string, options: FileOptions): string;
  'files.get'(remote: string, options: FileOptions): string | null;

  'saved.save'(command: SavedCommand, replacing: string | null): void;
  'saved.remove'(name: string): void;
  /** What it would run now, and where. The window confirms that very request, then starts it. */
  'saved.toRequest'(name: string): RunRequest;

  'keys.unlock'(passphrase: string | null): void;
  'keys.ensureDefault'(): Identity;
  'keys.create'(name: string, bits: 2048 | 3072 | 4096): Identity;
  /** Gives only the file's name. `keys.import` then reads that file, in main. */
  'keys.chooseFile'(): string | null;
  'keys.import'(name: string, password: string): Identity;
  'keys.export'(id: string, format: 'pem' | 'pkcs12', password: string): boolean;
  'keys.setDefault'(id: string): void;
  'keys.remove'(id: string): void;
  'keys.registered'(machineId: string): RegisteredKey[];
  'keys.register'(machineId: string, identityId: string): void;
  'keys.revoke'(
    machineId: string,
    key: Pick<RegisteredKey, 'user' | 'wireKey'>,
    endJobs: JobScope | null,
  ): number;
  'keys.rotate'(identityId: string): RotationOutcome[];
}

export type CallName = keyof Calls;

/** Errors travel as values, because Electron keeps only the text of a thrown one. */
export type Reply =
  { value: unknown } | { error: { code: ErrorCode; message: string; fingerprint?: string } };

/** `window.sysadm`. */
export interface WindowApi {
  call(name: CallName, args: unknown[]): Promise<Reply>;
  /** The reply to `files.dropped`. */
  takeDropped(files: File[]): Promise<Reply>;
  /** Gives the function that unsubscribes. */
  onChanges(listener: (changes: Changes) => void): () => void;
}

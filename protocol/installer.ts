/** What the client and the installer say to each other through SSH: one line of JSON each. */

/** Starts each line from the machine, to tell it from whatever a login script prints. */
export const REPORT_MARK = '@sysadm-enroll ';
export const INSTALLER_FILE = 'sysadm-installer.cjs';
export const SERVER_FILE = 'sysadm-server.cjs';
export const SYSTEM_PROGRAM_DIR = '/usr/local/lib/sysadm-server';
export const ROOT_PATH = '/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin';
/** Under the home folder. */
export const ACCOUNT_PROGRAM_DIR = '.local/lib/sysadm-server';
/**
 * In the program's folder. A Node arrives in it as `incoming-PID`, and is installed as `pinned-ID` or, if it came
 * from the user's own file, `given-ID`. The id is the start of its SHA-256.
 */
export const RUNTIME_DIR = 'runtime';

export type EnrollStep =
  | 'connect'
  | 'download'
  | 'send'
  | 'check'
  | 'copy'
  | 'register'
  | 'start'
  | 'verify'
  | 'close'
  | 'tunnel'
  | 'undo'
  | 'remove';

export interface InstallOrder {
  action: 'install';
  system: boolean;
  serverCode: string;
  relayCode: string;
  port: number | null;
  /** Whether the server opens no port to the network. */
  isPrivate: boolean;
  /** A server that is there already stays as private as it is, since others may rely on that. */
  keepsPrivacy: boolean;
  publicKeyPem: string;
  keyName: string;
  /** Restart it even if nothing has changed. */
  force: boolean;
  /** The name to install the Node under that has just arrived, if one has. */
  runtimeName: string | null;
  koffiVersion: string;
  /** Variables that this `ssh` sent along, which are not the account's own. */
  sentVariables: string[];
}

export interface UninstallOrder {
  action: 'uninstall';
  system: boolean;
  purge: boolean;
  /** Someone has agreed to that. Otherwise any jobs that its stopped server left run on. */
  endsJobs: boolean;
  /** Another server than this one is left alone. */
  fingerprint: string | null;
}

/** Stops a server to make way for another. The `commit` uninstalls it. */
export interface RetireOrder extends Omit<UninstallOrder, 'action'> {
  action: 'retire';
}

/** Without a `commit`, an installation is undone when the input ends. */
export type Order =
  | InstallOrder
  | UninstallOrder
  | RetireOrder
  | { action: 'commit' }
  /** These two come between `started` and `commit`. */
  | { action: 'close-port' }
  | { action: 'allow-key'; publicKey: string }
  /** Null for "no", or for no password. */
  | { action: 'answer'; text: string | null }
  /** In base64, by path under node_modules. Null if it cannot be had. */
  | { action: 'koffi'; files: Record<string, string> | null };

/** What the machine is, as `sh` sees it. What is unknown is empty. */
export interface Survey {
  type: 'survey';
  /** As `uname` has them. */
  system: string;
  processor: string;
  bits: string;
  /** "glibc 2.36" or "musl". */
  libc: string;
  /** `ID` and `ID_LIKE` from os-release. */
  family: string;
  /** Whether it has a Node of its own that will do. */
  hasNode: boolean;
  /** The version of one that is too old. */
  oldNode: string;
  /** The path of one that root must not run. */
  unsafeNode: string;
  /** The name of a Node that was brought earlier, and runs. */
  runtimeName: string;
}

export const obstacles = [
  'no-home',
  'no-sudo',
  'no-tool',
  'unsafe',
  'disk',
  'no-room',
  'noexec',
  'damaged',
  'cannot-run',
] as const;

/** What stopped the shell script, before there was an installer to put it in words. */
export interface Obstacle {
  type: 'obstacle';
  kind: (typeof obstacles)[number];
  /** A path or a tool. */
  subject: string;
  detail: string;
}

export interface Started {
  type: 'started';
  state: 'installed' | 'upgraded' | 'unchanged';
  fingerprint: string;
  port: number;
  isPrivate: boolean;
  user: string;
}

export type Report =
  | Survey
  | Obstacle
  /** What follows is quick unless a mount hangs, so the next report is due soon. */
  | { type: 'touching'; what: string }
  | { type: 'touched' }
  | { type: 'want-runtime' }
  | { type: 'ready' }
  | { type: 'step'; step: EnrollStep }
  | { type: 'want-koffi'; platform: string }
  /** Answered with why the running server must not be restarted, if it must not. */
  | { type: 'want-restart' }
  | { type: 'want-linger' }
  | { type: 'want-password' }
  | Started
  /** The answer to `close-port` and `allow-key`. */
  | { type: 'adjusted' }
  /** The port is null if there was no server. */
  | { type: 'retired'; port: number | null }
  | { type: 'done'; notes: string[] }
  | { type: 'failed'; message: string };

const diskProblems: [printed: RegExp, problem: string][] = [
  [/quota/i, 'the account is over its disk quota. Free some space, or have the quota raised'],
  [/no space left/i, 'the disk is full. Free some space'],
  [/read-only/i, 'the file system is read-only. Mount it for writing'],
  [/permission denied|not permitted/i, 'permission is denied. Check who owns it and the folders above it'],
  [
    /not a directory|file (already )?exists/i,
    'a file or a broken link stands where a folder is needed. Move it away',
  ],
  [/no such file/i, 'a folder on the way is missing, or is a link that leads nowhere'],
  [/too large|size limit/i, "the account's limit on file size is too low. Raise it (ulimit -f)"],
];

/** Cause and cure, from the words of a shell tool or of Node. */
export function explainDiskProblem(path: string, printed: string): string {
  const problem = diskProblems.find(([pattern]) => pattern.test(printed))?.[1] ?? printed.trim();
  return `Cannot write to ${path} on the machine: ${problem}.`;
}

export function explainUnsafePath(path: string): string {
  return `Another account can change ${path}, and root would run what is in it. Give it to root alone (chown root, chmod go-w).`;
}

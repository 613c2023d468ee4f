/** What the client and the installer say to each other through SSH: one line of JSON each. */

/** Starts each line from the machine, to tell it from whatever a login script prints. */
export const REPORT_MARK = '@sysadm-enroll ';
export const INSTALLER_FILE = 'sysadm-installer.cjs';
export const SERVER_FILE = 'sysadm-server.cjs';

export type EnrollStep = 'connect' | 'check' | 'copy' | 'register' | 'start' | 'verify' | 'undo' | 'remove';

export interface InstallOrder {
  action: 'install';
  system: boolean;
  serverCode: string;
  port: number | null;
  publicKeyPem: string;
  keyName: string;
  /** Why a running server must not be restarted, if it must not. */
  busy: string | null;
}

export interface UninstallOrder {
  action: 'uninstall';
  system: boolean;
  purge: boolean;
  /** Another server than this one is left alone. */
  fingerprint: string | null;
}

/** Without a `commit`, an installation is undone when the input ends. */
export type Order = InstallOrder | UninstallOrder | { action: 'commit' };

export interface Started {
  type: 'started';
  state: 'installed' | 'upgraded' | 'unchanged';
  fingerprint: string;
  port: number;
  user: string;
}

export type Report =
  | { type: 'no-node'; found: string }
  | { type: 'no-sudo' }
  | { type: 'ready' }
  | { type: 'step'; step: EnrollStep }
  | Started
  | { type: 'done'; notes: string[] }
  | { type: 'failed'; message: string };

import type { EnrollStep } from '../../protocol/installer.js';
import type { Machine } from '../types.js';

export type { EnrollStep };

export const vias = ['auto', 'direct', 'ssh'] as const;
export type Via = (typeof vias)[number];

/** What is left out is taken from the saved machine of this name and its last enrolment. */
export interface EnrollRequest {
  name: string;
  /** `[user@]host[:port]`, an `ssh://` URL, or an alias from the SSH configuration. */
  sshTarget?: string;
  /** A file for `ssh -F`. */
  sshConfig?: string;
  /** Where this computer reaches the server, if not at the host that SSH connects to. */
  address?: string;
  /** For the server to listen on; 0 picks a free one. By default the one it has, else 12150 or the next free. */
  port?: number;
  /** Install for root, through sudo. If the machine was enrolled the other way, it changes over. */
  system?: boolean;
  tags?: string[];
  /** Restart the server even if nothing has changed, and ask nothing where that interrupts running jobs. */
  force?: boolean;
  /** A file with the Node to run the server with: the program, or a .tar.gz that holds `bin/node`. */
  runtime?: string;
  /** Whether sudo may turn on lingering where the account itself may not. By default the user is asked. */
  linger?: boolean;
  /**
   * `auto` is direct if that works, and else through SSH. By default a machine that is reached through SSH stays so,
   * one with an `address` is direct, and any other is `auto`.
   */
  via?: Via;
  /** Whether to give SSH a key of ours that can only reach the server. By default it is offered where it is needed. */
  ownKey?: boolean;
}

export interface UninstallRequest extends Pick<
  EnrollRequest,
  'name' | 'sshTarget' | 'sshConfig' | 'system' | 'force'
> {
  /** Delete the server's keys, job history and audit log too. */
  purge?: boolean;
}

/** In bytes. */
export interface Transfer {
  done: number;
  total: number | null;
}

export interface EnrollProgress {
  name: string;
  step: EnrollStep;
  /** The step, for people. */
  text: string;
  /** A step that moves a large file is told again and again, with how far it has come. */
  transfer?: Transfer;
}

/** Something that `ssh` or `sudo` asks. The text may come from the other machine. */
export interface EnrollQuestion {
  name: string;
  /**
   * `confirm` is answered with "yes" or "no". So is `offer`, which is SysAdm's own, and counts as declined where
   * nobody can answer. `notice`, such as "touch your key", needs no answer.
   */
  kind: 'confirm' | 'offer' | 'secret' | 'sudo' | 'notice';
  text: string;
}

export interface EnrollOutcome {
  name: string;
  state: 'installed' | 'upgraded' | 'unchanged' | 'removed' | 'connected' | 'failed';
  /** As saved, once it has been enrolled. */
  machine: Machine | null;
  /** Cause and cure. */
  error: string | null;
  /** What a person should know, such as that the server does not start at boot. */
  notes: string[];
}

export interface EnrollOptions {
  onProgress?: (progress: EnrollProgress) => void;
  onOutcome?: (outcome: EnrollOutcome) => void;
  /**
   * Called for one question at a time; null gives up on that machine, and `signal` says that the answer is no
   * longer wanted. Without it, whatever needs an answer fails with a message.
   */
  ask?: (question: EnrollQuestion, signal: AbortSignal) => Promise<string | null>;
  /** Stops, and undoes what is unfinished. */
  signal?: AbortSignal;
}

export interface EnrollmentApi {
  /**
   * Installs or upgrades the server over SSH, on eight machines at a time. A machine is saved only once its key
   * has logged in; on any failure it is put back as it was. Rejects only if the private key cannot be opened.
   */
  enroll(requests: EnrollRequest[], options?: EnrollOptions): Promise<EnrollOutcome[]>;
  /** Connects to a machine whose SSH needs a person. The connection lasts until the link drops. */
  connect(name: string, options?: EnrollOptions): Promise<EnrollOutcome>;
  /** Removes the server from the machine, and the machine from the list. */
  uninstall(request: UninstallRequest, options?: EnrollOptions): Promise<EnrollOutcome>;
}

import type { Session } from '../connections/session.js';
import type { Database } from '../store/database.js';
import type { Machine } from '../types.js';

/** A clone has its original's key, so a key alone does not say which machine answers. */
export interface Host {
  hostname?: string;
  machineId?: string;
  /** Of the server process that was last spoken to. */
  instance?: string;
  isOriginal?: true;
  /** It was taken for the machine at first sight, though its host name is not the machine's name. */
  isAssumed?: true;
}

export const CLONE_CURE = 'To give a clone an identity of its own, run "sysadm-server new-identity" on it.';

export function hostOf({ hostname, about, isOriginal }: Session): Host {
  return {
    hostname,
    machineId: about?.machineId ?? undefined,
    instance: about?.instance,
    isOriginal: isOriginal || undefined,
  };
}

export function differs(known: Host, offered: Host, trait: 'hostname' | 'machineId'): boolean {
  return known[trait] !== undefined && offered[trait] !== undefined && known[trait] !== offered[trait];
}

/** What each machine has said of itself, from its first connection on. */
export class KnownHosts {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  of({ id, fingerprint, announcedFingerprint }: Machine): Host {
    const { key, ...host } = this.#database.setting<Host & { key?: string }>(`machine/${id}/host`) ?? {};
    return key === (fingerprint ?? announcedFingerprint) ? host : { isOriginal: host.isOriginal };
  }

  mayBeOne(left: Machine, right: Machine): boolean {
    if (!left.fingerprint || left.fingerprint !== right.fingerprint) return false;
    const hosts = [this.of(left), this.of(right)] as const;
    return !differs(...hosts, 'hostname') && !differs(...hosts, 'machineId');
  }

  remember(machine: Machine, host: Host): void {
    if (JSON.stringify(this.of(machine)) === JSON.stringify(host)) return;
    const key = machine.fingerprint ?? machine.announcedFingerprint;
    this.#database.write(
      () => this.#database.setSetting(`machine/${machine.id}/host`, { key, ...host }),
      false,
    );
  }

  /** Whichever machine answers next is taken for this one. */
  forget(machine: Machine): void {
    this.remember(machine, { isOriginal: this.of(machine).isOriginal });
  }
}

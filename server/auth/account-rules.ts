import { createRequire } from 'node:module';
import type { HelperCommand } from '../helper-process.js';
import { platform } from '../platform/platform.js';
import { readSystemFile } from '../platform/system-tool.js';
import type { Account } from '../platform/types.js';
import { isLocalAccount } from '../platform/unix-accounts.js';
import { askPam, CheckQueue } from './pam-checks.js';
import { areLoginsOff, goesByShadowAlone } from './pam-services.js';

const DAY_MS = 24 * 3600 * 1000;

export type Ruling = 'allowed' | 'refused' | 'not now';

function hasKoffi(): boolean {
  try {
    return Boolean(createRequire(import.meta.filename).resolve('koffi'));
  } catch {
    return false;
  }
}

/** `pam_unix` refuses what it cannot read. Without root it reads the own account's entry, by a setgid program. */
function canPamReadShadowOf({ uid }: Account): boolean {
  const own = process.geteuid?.();
  return own === 0 || (own === uid && !/^NoNewPrivs:\s*1/m.test(readSystemFile('/proc/self/status')));
}

/** PAM's word on an account, which is all that tells of one that a directory has disabled. */
export class AccountRules {
  readonly #helper: HelperCommand;
  readonly #queue = new CheckQueue();
  readonly #underWay = new Map<string, Promise<Ruling>>();
  /** What `pam_unix` went by when it last allowed the server's own account. */
  #allowedBy = '';

  constructor(helper: HelperCommand) {
    this.#helper = helper;
  }

  /** Asking takes a process, so it is left out where the answer is known. Where there is no PAM, all is allowed. */
  async judge(service: string | undefined, account: Account, address: string): Promise<Ruling> {
    const isLocal = isLocalAccount(account.name);
    if (!service || (isLocal && !canPamReadShadowOf(account))) return 'allowed';
    if (!isLocal || areLoginsOff() || !goesByShadowAlone(service))
      return this.#ask(service, account, address);
    const basis = `${Math.floor(Date.now() / DAY_MS)} ${platform.accountsStamp()}`;
    // Root has read that file itself.
    if (process.geteuid?.() === 0 || basis === this.#allowedBy) return 'allowed';
    const ruling = await this.#ask(service, account, address);
    if (ruling === 'allowed') this.#allowedBy = basis;
    return ruling;
  }

  /** Logins that come together share one answer. */
  async #ask(service: string, { name: user }: Account, address: string): Promise<Ruling> {
    if (!hasKoffi()) return 'allowed';
    const question = JSON.stringify([service, user, address]);
    const ruling =
      this.#underWay.get(question) ??
      this.#queue
        .inTurn(user, async (): Promise<Ruling> => {
          const wereLoginsOff = areLoginsOff();
          const verdict = await askPam(this.#helper, { service, user, address });
          if (verdict === 'accepted' || verdict === 'missing') return 'allowed';
          return verdict === 'undecided' || wereLoginsOff || areLoginsOff() ? 'not now' : 'refused';
        })
        .finally(() => this.#underWay.delete(question));
    this.#underWay.set(question, ruling);
    return ruling;
  }
}

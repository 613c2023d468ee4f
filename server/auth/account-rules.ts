import { createRequire } from 'node:module';
import type { HelperCommand } from '../../link/serving/helper-process.js';
import { platform } from '../platform/platform.js';
import { readSystemFile } from '../platform/system-tool.js';
import type { Account } from '../platform/types.js';
import { isLocalAccount } from '../platform/unix-accounts.js';
import { askPam, CheckQueue } from './pam-checks.js';
import type { PamOrder, PamVerdict } from './pam-helper.js';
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

function rulingFor(verdict: PamVerdict): Ruling {
  if (verdict === 'accepted' || verdict === 'missing') return 'allowed';
  return verdict === 'undecided' ? 'not now' : 'refused';
}

/** PAM's word on an account, which is all that tells of one that a directory has disabled. */
export class AccountRules {
  readonly #helper: HelperCommand;
  readonly #warn: (problem: string) => void;
  readonly #queue = new CheckQueue();
  readonly #underWay = new Map<string, Promise<PamVerdict>>();
  /** What `pam_unix` went by when it last allowed the server's own account. */
  #allowedBy = '';
  #hasWarned = false;

  constructor(helper: HelperCommand, warn: (problem: string) => void) {
    this.#helper = helper;
    this.#warn = warn;
  }

  /** Asking takes a process, so it is left out where the answer is known. Where there is no PAM, all is allowed. */
  async judge(service: string | undefined, account: Account, address: string): Promise<Ruling> {
    const isLocal = isLocalAccount(account.name);
    // A container may run under a uid that has no name.
    const isNameless = account.uid === process.geteuid?.() && account.name === String(account.uid);
    if (!service || isNameless || (isLocal && !canPamReadShadowOf(account))) return 'allowed';
    const [order, wereLoginsOff] = [{ service, user: account.name, address }, areLoginsOff()];
    if (isLocal && !wereLoginsOff && goesByShadowAlone(service)) return this.#judgeByShadow(order);
    const verdict = await this.#ask(order);
    if (verdict === 'missing' && !this.#hasWarned) {
      this.#hasWarned = true;
      this.#warn("PAM's account rules are not checked for keys, since PAM or the koffi package is missing.");
    }
    const ruling = rulingFor(verdict);
    return ruling === 'refused' && (wereLoginsOff || areLoginsOff()) ? 'not now' : ruling;
  }

  async #judgeByShadow(order: PamOrder): Promise<Ruling> {
    const basis = `${Math.floor(Date.now() / DAY_MS)} ${platform.accountsStamp()}`;
    // Root has read that file itself.
    if (process.geteuid?.() === 0 || basis === this.#allowedBy) return 'allowed';
    // `pam_unix` speaks of an expiry. It also refuses, in silence, an account without an entry, as containers have.
    const verdict = await this.#ask(order);
    if (verdict === 'objected') return areLoginsOff() ? 'not now' : 'refused';
    if (verdict !== 'undecided') this.#allowedBy = basis;
    return 'allowed';
  }

  /** Logins that come together share one answer. */
  async #ask(order: PamOrder): Promise<PamVerdict> {
    if (!hasKoffi()) return 'missing';
    const question = JSON.stringify(order);
    const verdict =
      this.#underWay.get(question) ??
      this.#queue
        .inTurn(order.user, () => askPam(this.#helper, order))
        .finally(() => this.#underWay.delete(question));
    this.#underWay.set(question, verdict);
    return verdict;
  }
}

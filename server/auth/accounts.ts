import { userInfo } from 'node:os';
import { platform } from '../platform/platform.js';
import type { Account } from '../platform/types.js';
import type { Settings } from '../settings.js';

/** Local files are watched, so this only bounds how stale a directory service's answer may be. */
const STANDING_LIFETIME_MS = 15_000;
/** Requests that come together share one look at those files. */
const STAMP_LIFETIME_MS = 5;
const MAX_REMEMBERED = 1000;
/** Nothing that a system tool could take for an option or for more than one name. */
const ACCOUNT_NAME = /^(?!-)[^\p{C}:/]{1,256}$/u;

export type Access = 'full' | 'read';

export interface Standing {
  account: Account;
  /** Undefined if it may not log in. */
  access: Access | undefined;
  hasExpired: boolean;
}

export function ownAccount(): Account {
  try {
    const { username, uid, gid, homedir, shell } = userInfo();
    return { name: username, uid, gid, home: homedir, shell: shell ?? '' };
  } catch {
    // A container may run under a uid that has no name.
    const uid = process.getuid?.() ?? -1;
    return { name: String(uid), uid, gid: process.getgid?.() ?? -1, home: '/', shell: '' };
  }
}

/** Says what the system's accounts may do here. */
export class Accounts {
  readonly own = ownAccount();

  readonly #groups: Pick<Settings, 'fullGroups' | 'readGroups'>;
  readonly #servesOnlyOwn: boolean;
  readonly #remembered = new Map<string, { askedAt: number; standing: Promise<Standing | undefined> }>();
  #stamp = '';
  #stampedAt = -Infinity;

  constructor(groups: Pick<Settings, 'fullGroups' | 'readGroups'>, servesOnlyOwn: boolean) {
    this.#groups = groups;
    this.#servesOnlyOwn = servesOnlyOwn;
  }

  /** Undefined if there is no such account. A login asks afresh; its later requests take a recent answer. */
  standing(name: string, freshness: 'fresh' | 'recent'): Promise<Standing | undefined> {
    this.#forgetIfChanged();
    const known = this.#remembered.get(name);
    if (freshness === 'recent' && known && performance.now() - known.askedAt < STANDING_LIFETIME_MS)
      return known.standing;
    const standing = this.#lookUp(name);
    this.#remembered.set(name, { askedAt: performance.now(), standing });
    standing.catch(() => this.#remembered.delete(name));
    return standing;
  }

  #forgetIfChanged(): void {
    if (performance.now() - this.#stampedAt < STAMP_LIFETIME_MS) return;
    const stamp = platform.accountsStamp();
    if (stamp !== this.#stamp || this.#remembered.size > MAX_REMEMBERED) this.#remembered.clear();
    [this.#stamp, this.#stampedAt] = [stamp, performance.now()];
  }

  async #lookUp(name: string): Promise<Standing | undefined> {
    if (!ACCOUNT_NAME.test(name)) return;
    const account = name === this.own.name ? this.own : await platform.findAccount(name);
    if (!account) return;
    const hasExpired = await platform.hasExpired(name);
    return { account, hasExpired, access: hasExpired ? undefined : await this.#accessOf(account) };
  }

  async #accessOf({ name, uid }: Account): Promise<Access | undefined> {
    if (uid === this.own.uid) return 'full';
    if (this.#servesOnlyOwn) return;
    if (uid === 0) return 'full';
    const groups = await platform.groupsOf(name);
    if (groups.some((group) => this.#groups.fullGroups.includes(group))) return 'full';
    if (groups.some((group) => this.#groups.readGroups.includes(group))) return 'read';
  }
}

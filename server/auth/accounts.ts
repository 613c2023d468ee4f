import { userInfo } from 'node:os';
import { platform } from '../platform/platform.js';
import type { Account, Group } from '../platform/types.js';
import { isLocalAccount } from '../platform/unix-accounts.js';
import { usualGroups, type Settings } from '../settings.js';

/** Local files are watched, so this only bounds how stale a directory service's answer may be. */
const STANDING_LIFETIME_MS = 15_000;
/** Requests that come together share one look at those files. */
const STAMP_LIFETIME_MS = 5;
const MAX_REMEMBERED = 1000;
/** Nothing that a system tool could take for an option or for more than one name. */
const ACCOUNT_NAME = /^(?!-)[^\p{C}:/]{1,256}$/u;

/** Below it are the system's own accounts. */
const FIRST_ORDINARY_UID = 1000;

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

/**
 * `useradd admin` makes a group "admin", which says nothing of rights. A system account may be named after a real
 * group, as FreeBSD's "operator" is. Any name but the usual ones was put in the settings on purpose.
 */
async function isPrivate({ name, gid }: Group, member: Account): Promise<boolean> {
  if (!Object.values(usualGroups).flat().includes(name)) return false;
  // A local administrator's login must not wait for a directory.
  if (isLocalAccount(member.name) && !isLocalAccount(name)) return false;
  const namesake = name === member.name ? member : await platform.findAccount(name);
  return namesake?.gid === gid && (namesake === member || namesake.uid >= FIRST_ORDINARY_UID);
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

  async #accessOf(account: Account): Promise<Access | undefined> {
    const { name, uid } = account;
    if (uid === this.own.uid) return 'full';
    if (this.#servesOnlyOwn) return;
    if (uid === 0) return 'full';
    const groups = await platform.groupsOf(name);
    const isInOneOf = async (names: string[]): Promise<boolean> => {
      for (const group of groups)
        if (names.includes(group.name) && !(await isPrivate(group, account))) return true;
      return false;
    };
    if (await isInOneOf(this.#groups.fullGroups)) return 'full';
    if (await isInOneOf(this.#groups.readGroups)) return 'read';
  }
}

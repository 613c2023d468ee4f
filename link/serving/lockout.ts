import { setTimeout as sleep } from 'node:timers/promises';
import { ApiError } from '../../protocol/errors.js';
import { plural } from '../../protocol/format.js';

export interface LockoutSettings {
  /** Failures within `failResetMinutes` that block an address. 0 turns blocking off. */
  failLimit: number;
  failResetMinutes: number;
  blockMinutes: number;
}

export const defaultLockout: LockoutSettings = { failLimit: 5, failResetMinutes: 10, blockMinutes: 60 };

const MAX_ADDRESSES = 50_000;
const LOOPBACK_DELAY_MS = 2000;
/** Blocking these would let any local account shut out all the others. */
const NEVER_BLOCKED = ['127.0.0.1', '::1'];

/** What limits count by. One host may own a whole public /64, so that counts as one address. */
export function addressGroup(address: string): string {
  if (!/^[23][\da-f]{3}:/.test(address)) return address;
  const [head = [], tail = []] = address.split('::').map((part) => part.split(':').filter(Boolean));
  const words = [...head, ...Array<string>(8 - head.length - tail.length).fill('0'), ...tail];
  return `${words.slice(0, 4).join(':')}::/64`;
}

/** Counts failed logins by address. A success does not clear them: it could be to the guesser's own account. */
export class Lockout {
  readonly #settings: LockoutSettings;
  readonly #onBlock: (address: string) => void;
  readonly #now: () => number;
  readonly #records = new Map<string, { failures: number[]; blockedUntil: number }>();

  constructor(
    settings: LockoutSettings,
    onBlock: (address: string) => void,
    now: () => number = () => performance.now(),
  ) {
    this.#settings = settings;
    this.#onBlock = onBlock;
    this.#now = now;
  }

  /** Throws a 429 while the address is blocked. */
  check(address: string): void {
    const remainingMs = (this.#records.get(address)?.blockedUntil ?? 0) - this.#now();
    if (remainingMs <= 0) return;
    const wait = plural(Math.ceil(remainingMs / 60_000), 'more minute');
    throw new ApiError(429, `Too many failed logins: this address is blocked for ${wait}.`);
  }

  /** Resolves when the failure may be reported. */
  async noteFailure(address: string): Promise<void> {
    const { failLimit, failResetMinutes, blockMinutes } = this.#settings;
    if (failLimit === 0) return;
    const now = this.#now();
    const record = this.#records.get(address) ?? { failures: [], blockedUntil: 0 };
    const recent = record.failures.filter((time) => now - time < failResetMinutes * 60_000);
    record.failures = [...recent, now].slice(-failLimit);
    this.#records.delete(address);
    this.#records.set(address, record);
    if (this.#records.size > MAX_ADDRESSES) this.#records.delete(this.#records.keys().next().value ?? '');
    if (record.failures.length < failLimit) return;
    if (NEVER_BLOCKED.includes(address)) return sleep(LOOPBACK_DELAY_MS);
    Object.assign(record, { failures: [], blockedUntil: now + blockMinutes * 60_000 });
    this.#onBlock(address);
  }
}

import { platform } from '../platform/platform.js';
import type { AccountRules, Ruling } from './account-rules.js';
import type { Logins } from './logins.js';
import { accountService, passwordService } from './pam-services.js';

const EVERY_MS = 5 * 60_000;

/** A login may last for weeks, so PAM is asked again now and then, and whenever local accounts change. */
export class LoginReview {
  readonly #logins: Logins;
  readonly #rules: AccountRules;
  #last = { at: performance.now(), stamp: platform.accountsStamp() };
  #isUnderWay = false;

  constructor(logins: Logins, rules: AccountRules) {
    this.#logins = logins;
    this.#rules = rules;
  }

  startIfDue(): void {
    if (this.#isUnderWay || this.#logins.count === 0) return;
    const now = { at: performance.now(), stamp: platform.accountsStamp() };
    if (now.stamp === this.#last.stamp && now.at - this.#last.at < EVERY_MS) return;
    [this.#last, this.#isUnderWay] = [now, true];
    void this.#review().finally(() => (this.#isUnderWay = false));
  }

  async #review(): Promise<void> {
    const rulings = new Map<string, Ruling>();
    for (const login of this.#logins.all()) {
      const { account, method, host = '' } = login;
      const service = method === 'password' ? passwordService() : accountService();
      const question = JSON.stringify([service, account.name, host]);
      const ruling =
        rulings.get(question) ??
        (await this.#rules.judge(service, account, host).catch(() => 'not now' as const));
      rulings.set(question, ruling);
      if (ruling === 'refused') this.#logins.end(login, "PAM's account rules now refuse the account.");
    }
  }
}

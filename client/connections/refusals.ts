import { SysadmError, type ErrorCode } from '../../protocol/errors.js';
import type { Database } from '../store/database.js';

// A server blocks an address after five failures in ten minutes. Stopping at three leaves room for a password.
const MAX_REFUSALS = 3;
const WINDOW_MS = 10 * 60_000;

type Refusal = Extract<ErrorCode, 'login-refused' | 'ssh-needs-person'>;

const messages: Record<Refusal, string> = {
  'login-refused': 'The key was refused several times, so it is not tried again for now.',
  'ssh-needs-person': 'SSH failed to log in by itself several times, so that is not tried again for now.',
};

/** Recent refused logins to one machine or bridge, stored so that a script that calls the CLI in a loop stops too. */
export class Refusals {
  readonly #database: Database;
  readonly #setting: string;
  readonly #code: Refusal;

  constructor(database: Database, peer: string, code: Refusal = 'login-refused') {
    this.#code = code;
    this.#database = database;
    this.#setting = `${peer}/refusals`;
  }

  /** Tries a login unless too many were refused of late. When a person asks, it is tried all the same. */
  async guard<Login>(isAskedFor: boolean, logIn: () => Promise<Login>): Promise<Login> {
    const earlier = this.#recent();
    if (!isAskedFor && earlier.length >= MAX_REFUSALS) {
      throw new SysadmError(this.#code, messages[this.#code]);
    }
    try {
      const login = await logIn();
      if (earlier.length > 0) this.#store(() => undefined);
      return login;
    } catch (error) {
      if (error instanceof SysadmError && error.code === this.#code)
        this.#store(() => [...this.#recent(), Date.now()].slice(-MAX_REFUSALS));
      throw error;
    }
  }

  forget(): void {
    if (this.#recent().length > 0) this.#store(() => undefined);
  }

  /** In one transaction, since other processes count too. */
  #store(times: () => number[] | undefined): void {
    try {
      this.#database.write(() => this.#database.setSetting(this.#setting, times()), false);
    } catch {
      // A full disk must not hide how the login went.
    }
  }

  #recent(): number[] {
    const times = this.#database.setting<number[]>(this.#setting) ?? [];
    return times.filter((time) => Math.abs(Date.now() - time) < WINDOW_MS);
  }
}

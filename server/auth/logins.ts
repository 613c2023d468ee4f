import { createHash, randomBytes } from 'node:crypto';
import type { ListedKey } from '../../link/serving/key-list.js';
import type { JobStatus } from '../../protocol/jobs.js';
import type { JobRecord } from '../jobs/job-record.js';
import type { Account } from '../platform/types.js';
import type { Access, Accounts } from './accounts.js';

const MAX_LOGINS_PER_ACCOUNT = 10_000;

export interface Grant {
  account: Account;
  access: Access;
  /** The embedded server's token is as good as its owner's files, so it never lapses. */
  method: 'password' | 'local socket' | 'key' | 'owner';
  keyFingerprint?: string;
  /** Where PAM was told that it came from. */
  host?: string;
  /** Made with no secret under a server of another account, so it must give nothing that the caller lacks. */
  isConfined: boolean;
}

/** What a token stands for. Several connections may share one. */
export interface Login extends Grant {
  readonly token: string;
  usedAt: number;
  endReason: string | undefined;
}

export function isAdministrator({ access, isConfined }: Grant): boolean {
  return access === 'full' && !isConfined;
}

/** A confined login knows only of the jobs that run as its own account. */
export function maySee({ isConfined, account }: Grant, job: JobRecord): boolean {
  return !isConfined || (job.isConfined === true && job.status.user === account.name);
}

/** Only a job's own account may type into it, answer it, or give or take its data. */
export function isOwnJob(grant: Grant, job: JobRecord): boolean {
  return maySee(grant, job) && grant.access === 'full' && job.status.user === grant.account.name;
}

/** What a terminal shows, and what a transfer prints of files, is for the job's own account alone. */
export function isPrivate({ status: { options } }: JobRecord): boolean {
  return Boolean(options?.tty ?? options?.files);
}

/** To anyone else, a private job has printed nothing and asks nothing. */
export function statusSeenBy(grant: Grant, job: JobRecord): JobStatus {
  if (!job.status.options || isOwnJob(grant, job)) return job.status;
  const { question, ...status } = job.status;
  if (!isPrivate(job)) return status;
  const stepResults = status.stepResults.map((step) => ({
    ...step,
    outputStart: 0,
    outputEnd: step.outputEnd && 0,
  }));
  return { ...status, stepResults, outputBytes: 0 };
}

function digestOf(token: string): string {
  return createHash('sha256').update(token).digest('base64');
}

export class Logins {
  readonly #accounts: Accounts;
  readonly #lifetimeMs: number;
  /** By digest, so that the time a lookup takes says nothing of a token. */
  readonly #byDigest = new Map<string, Login>();
  readonly #byAccount = new Map<string, Set<Login>>();

  constructor(accounts: Accounts, tokenSeconds: number) {
    this.#accounts = accounts;
    this.#lifetimeMs = tokenSeconds * 1000;
  }

  get count(): number {
    return this.#byDigest.size;
  }

  all(): Login[] {
    return [...this.#byDigest.values()];
  }

  create(grant: Grant): Login {
    const login: Login = {
      ...grant,
      token: randomBytes(24).toString('hex'),
      usedAt: performance.now(),
      endReason: undefined,
    };
    this.#byDigest.set(digestOf(login.token), login);
    const ofAccount = this.#byAccount.get(grant.account.name) ?? new Set();
    this.#byAccount.set(grant.account.name, ofAccount.add(login));
    if (ofAccount.size > MAX_LOGINS_PER_ACCOUNT) {
      const stalest = [...ofAccount]
        .filter(({ method }) => method !== 'owner')
        .reduce((a, b) => (b.usedAt < a.usedAt ? b : a));
      this.end(stalest, `An account may have ${MAX_LOGINS_PER_ACCOUNT} logins at once.`);
    }
    return login;
  }

  find(token: string): Login | undefined {
    const login = this.#byDigest.get(digestOf(token));
    return login && this.isValid(login) ? login : undefined;
  }

  isValid(login: Login): boolean {
    if (login.method !== 'owner' && performance.now() - login.usedAt > this.#lifetimeMs)
      this.end(login, 'The login has lapsed.');
    return login.endReason === undefined;
  }

  touch(login: Login): void {
    if (this.isValid(login)) login.usedAt = performance.now();
  }

  end(login: Login, reason: string): void {
    if (login.method === 'owner' || login.endReason !== undefined) return;
    login.endReason = reason;
    this.#byDigest.delete(digestOf(login.token));
    this.#byAccount.get(login.account.name)?.delete(login);
  }

  /** Brings the login's rights up to date with its account's, and ends it if there are none. */
  async review(login: Login): Promise<void> {
    if (login.method === 'owner') return;
    const standing = await this.#accounts.standing(login.account.name, 'recent');
    if (standing?.access && standing.account.uid === login.account.uid)
      Object.assign(login, { account: standing.account, access: standing.access });
    else this.end(login, 'The account has lost its right to log in.');
  }

  endThoseWithoutKey(keys: readonly ListedKey[]): void {
    const owners = new Map(keys.map(({ fingerprint, owner }) => [fingerprint, owner]));
    for (const login of this.#byDigest.values()) {
      if (login.keyFingerprint && owners.get(login.keyFingerprint) !== login.account.name)
        this.end(login, 'The key was revoked.');
    }
  }

  forgetLapsed(): void {
    for (const login of this.#byDigest.values()) this.isValid(login);
  }
}

import type { HelperCommand } from '../../link/serving/helper-process.js';
import type { PendingChallenge } from '../../link/serving/pending-challenge.js';
import { ApiError } from '../../protocol/errors.js';
import { quoted } from '../audit-log.js';
import type { Services } from '../call.js';
import { platform } from '../platform/platform.js';
import { AccountRules } from './account-rules.js';
import type { Standing } from './accounts.js';
import { LoginReview } from './login-review.js';
import { isAdministrator, type Grant, type Login } from './logins.js';
import type { DirectOrigin, Origin } from './origin.js';
import { askPam, CheckQueue } from './pam-checks.js';
import { accountService, passwordService } from './pam-services.js';

/** PAM's own limit. It would cut a longer one short, and C would stop at a NUL. */
const MAX_PASSWORD_BYTES = 511;
/** One wording for every cause, so that a stranger learns nothing of which accounts exist or what they may do. */
const WRONG_PASSWORD = 'The user name or password is wrong, or the account may not log in here.';
const NOT_LOCAL = 'An empty password works only from this machine, for your own account, and never for root.';

const ASKS_MORE =
  "This machine's PAM asks for more than a password, such as a code, and only a password can be given here. Log in with a key.";
const NO_PAM =
  'Passwords cannot be checked here: PAM or the koffi package is missing. Add your key with "sysadm-server import-key".';
/** PAM is asked about this one for an account that cannot get in: it takes as long, and locks nobody out. */
const DECOY = { user: 'sysadm-no-such-account', password: 'none' };

type Parts = Pick<Services, 'settings' | 'accounts' | 'logins' | 'keys' | 'lockout' | 'audit' | 'warn'>;

function laneFor({ group }: Origin, password: string): string {
  // A local account may send from any 127.x.y.z, and must not guess faster for it.
  const source = group.startsWith('127.') && group !== '127.0.0.1' ? 'other loopback' : group;
  // Nor should its guesses hold up those who need no password.
  return password === '' ? `${source} without password` : source;
}

function whyNot(standing: Standing | undefined): string {
  if (!standing) return 'no such account';
  return standing.hasExpired
    ? 'the account or its password has expired'
    : 'the account is in no group with access';
}

/** Decides every login. Each method gives what was earned, or throws. */
export class Authenticator {
  readonly #parts: Parts;
  /** Undefined where passwords are never checked. */
  readonly #pamCommand: HelperCommand | undefined;
  readonly #queue = new CheckQueue();
  readonly #rules: AccountRules | undefined;
  readonly #review: LoginReview | undefined;

  constructor(parts: Parts, pamCommand: HelperCommand | undefined) {
    this.#parts = parts;
    this.#pamCommand = pamCommand;
    this.#rules = pamCommand && new AccountRules(pamCommand, parts.warn);
    this.#review = this.#rules && new LoginReview(parts.logins, this.#rules);
  }

  reviewLogins(): void {
    this.#review?.startIfDue();
  }

  async byPassword(origin: Origin, user: string, password: string): Promise<Grant> {
    const { settings, lockout } = this.#parts;
    if (origin.kind !== 'direct')
      throw new ApiError(401, 'Through a bridge there is only certificate login.');
    if (!settings.passwordAuth) throw new ApiError(401, 'This server takes no passwords. Log in with a key.');
    lockout.check(origin.group);
    return this.#queue.inTurn(laneFor(origin, password), async () => {
      if (origin.isClosed) throw new ApiError(401, 'The connection has closed.');
      lockout.check(origin.group);
      return password === '' ? this.#bySocketOwner(origin, user) : this.#byPam(origin, user, password);
    });
  }

  async byToken(origin: Origin, token: string): Promise<Login> {
    const { logins, lockout } = this.#parts;
    if (origin.kind !== 'direct')
      throw new ApiError(401, 'Through a bridge there is only certificate login.');
    lockout.check(origin.group);
    const login = logins.find(token);
    if (!login)
      return this.#refuse(
        origin,
        'token',
        undefined,
        'unknown or lapsed',
        'The token is not known, or has lapsed.',
      );
    await logins.review(login);
    if (login.endReason) throw new ApiError(401, login.endReason);
    logins.touch(login);
    return login;
  }

  async byKey(origin: Origin, challenge: PendingChallenge, answer: unknown): Promise<Grant> {
    const { keys, accounts, lockout } = this.#parts;
    lockout.check(origin.group);
    const listed = challenge.take(answer, origin.kind === 'bridge' ? [origin.sealedTo] : keys.all());
    const standing = listed && (await accounts.standing(listed.owner, 'fresh'));
    const problem = listed && (await this.#whyNotWithoutPassword(origin, standing));
    // It may have been revoked meanwhile.
    if (!listed || keys.find(listed.key)?.owner !== listed.owner) {
      return this.#refuse(
        origin,
        'key',
        undefined,
        'no registered key',
        "The key is not registered here, or its answer is not to this connection's present challenge.",
      );
    }
    if (!standing?.access || problem) {
      const cause = problem ?? whyNot(standing);
      return this.#refuse(origin, 'key', listed.owner, cause, `The key's account may not log in: ${cause}.`);
    }
    return this.#grant(origin, {
      account: standing.account,
      access: standing.access,
      method: 'key',
      keyFingerprint: listed.fingerprint,
      isConfined: false,
    });
  }

  async #byPam(origin: Origin, user: string, password: string): Promise<Grant> {
    const { accounts, settings } = this.#parts;
    const standing = await accounts.standing(user, 'fresh');
    let bar = standing?.access ? undefined : whyNot(standing);
    if (standing?.account.uid === 0 && !settings.rootPasswordAuth) bar = "root's password is not accepted";
    const isCheckable = !password.includes('\0') && Buffer.byteLength(password) <= MAX_PASSWORD_BYTES;
    const order = { service: passwordService(), address: origin.host, ...(bar ? DECOY : { user, password }) };
    const verdict = isCheckable && this.#pamCommand ? await askPam(this.#pamCommand, order) : 'refused';
    if (verdict === 'missing') throw new ApiError(503, NO_PAM);
    if (verdict === 'undecided') throw new ApiError(503, 'The password check did not finish. Try again.');
    if (!standing?.access || bar || verdict !== 'accepted') {
      const asksMore = verdict === 'asksMore';
      // A name that is no account may be a password typed in the wrong field.
      return this.#refuse(
        origin,
        'password',
        standing?.account.name,
        bar ?? (asksMore ? 'PAM asked for more than a password' : 'PAM refused'),
        asksMore ? ASKS_MORE : WRONG_PASSWORD,
      );
    }
    return this.#grant(origin, {
      account: standing.account,
      access: standing.access,
      method: 'password',
      isConfined: false,
    });
  }

  async #bySocketOwner(origin: DirectOrigin, user: string): Promise<Grant> {
    const { accounts } = this.#parts;
    const socket = await platform.localSocket({ ...origin.arrival, holderUid: origin.holderUid });
    const standing = socket?.uid ? await accounts.standing(user, 'fresh') : undefined;
    const refuse = (cause: string, detail: string): Promise<never> =>
      this.#refuse(origin, 'local socket', standing?.account.name, cause, detail);
    if (!socket || standing?.account.uid !== socket.uid)
      return refuse("not that account's socket", NOT_LOCAL);
    const problem = await this.#whyNotWithoutPassword(origin, standing);
    if (!standing.access || problem) {
      const cause = problem ?? whyNot(standing);
      return refuse(cause, `You may not log in: ${cause}.`);
    }
    const restraint = await socket.restraintOn(standing.account);
    if (restraint)
      return refuse(
        restraint,
        `An empty password could give more than you have: ${restraint}. Log in with a password or key.`,
      );
    return this.#grant(origin, {
      account: standing.account,
      access: standing.access,
      method: 'local socket',
      isConfined: socket.uid !== accounts.own.uid,
    });
  }

  /** What PAM has against an account that would otherwise get in. Throws a 503 if it cannot say just now. */
  async #whyNotWithoutPassword(
    { host }: Origin,
    standing: Standing | undefined,
  ): Promise<string | undefined> {
    if (!standing?.access) return;
    const service = accountService();
    const ruling = await this.#rules?.judge(service, standing.account, host);
    if (ruling === 'not now')
      throw new ApiError(
        503,
        'The machine takes no logins just now, or PAM cannot check the account. Try again.',
      );
    return ruling === 'refused' ? `PAM's account rules for "${service}" refuse it` : undefined;
  }

  #grant(origin: Origin, grant: Grant): Grant {
    const how = [grant.method, grant.keyFingerprint].filter(Boolean).join(' ');
    this.#parts.audit.record(
      'hostinfo',
      `Login: ${grant.account.name} from ${origin.label} by ${how}, with ${grant.access} access`,
      isAdministrator(grant) ? 'administrators' : 'others',
    );
    return { ...grant, host: origin.host };
  }

  async #refuse(
    origin: Origin,
    method: string,
    user: string | undefined,
    cause: string,
    detail: string,
  ): Promise<never> {
    this.#parts.audit.record(
      'hostinfo',
      `Login failed: ${user ? `${quoted(user)} ` : ''}from ${origin.label} by ${method} (${cause})`,
      'others',
    );
    await this.#parts.lockout.noteFailure(origin.group);
    throw new ApiError(401, detail);
  }
}

import { randomUUID } from 'node:crypto';
import type { PendingChallenge } from '../../link/serving/pending-challenge.js';
import { ApiError } from '../../protocol/errors.js';
import { quoted } from '../audit-log.js';
import type { Services } from '../call.js';
import type { HelperCommand } from '../helper-process.js';
import { platform } from '../platform/platform.js';
import type { Standing } from './accounts.js';
import { isAdministrator, type Grant, type Login } from './logins.js';
import type { DirectOrigin, Origin } from './origin.js';
import { askPam, PasswordQueue } from './password-checks.js';

/** PAM's own limit. It would cut a longer one short, and C would stop at a NUL. */
const MAX_PASSWORD_BYTES = 511;
/** One wording for every cause, so that a stranger learns nothing of which accounts exist or what they may do. */
const WRONG_PASSWORD = 'The user name or password is wrong, or the account may not log in here.';
const NOT_LOCAL = 'An empty password works only from this machine, for your own account, and never for root.';

type Parts = Pick<Services, 'settings' | 'accounts' | 'logins' | 'keys' | 'lockout' | 'audit'>;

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
  readonly #queue = new PasswordQueue();

  constructor(parts: Parts, pamCommand: HelperCommand | undefined) {
    this.#parts = parts;
    this.#pamCommand = pamCommand;
  }

  async byPassword(origin: Origin, user: string, password: string): Promise<Grant> {
    const { settings, lockout } = this.#parts;
    if (origin.kind !== 'direct')
      throw new ApiError(401, 'Through a bridge there is only certificate login.');
    if (!settings.passwordAuth) throw new ApiError(401, 'This server takes no passwords. Log in with a key.');
    lockout.check(origin.group);
    return this.#queue.inTurn(laneFor(origin, password), async () => {
      if (origin.connection.socket.destroyed) throw new ApiError(401, 'The connection has closed.');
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
    if (!standing?.access)
      return this.#refuse(
        origin,
        'key',
        listed.owner,
        whyNot(standing),
        `The key's account may not log in: ${whyNot(standing)}.`,
      );
    return this.#grant(origin, {
      account: standing.account,
      access: standing.access,
      method: 'key',
      keyFingerprint: listed.fingerprint,
      isConfined: false,
    });
  }

  async #byPam(origin: Origin, user: string, password: string): Promise<Grant> {
    const standing = await this.#parts.accounts.standing(user, 'fresh');
    const isCheckable =
      !/\p{C}/u.test(user) &&
      user.length <= 256 &&
      !password.includes('\0') &&
      Buffer.byteLength(password) <= MAX_PASSWORD_BYTES;
    // PAM is asked even for an account that cannot get in, so that all refusals take as long. It is not given the
    // real password then: only a right one would come back at once.
    const order = { user, password: standing?.access ? password : randomUUID(), address: origin.label };
    const isRight = isCheckable && this.#pamCommand !== undefined && (await askPam(this.#pamCommand, order));
    if (!standing?.access || !isRight) {
      // A name that is no account may be a password typed in the wrong field.
      return this.#refuse(
        origin,
        'password',
        standing?.account.name,
        standing?.access ? 'PAM refused' : whyNot(standing),
        WRONG_PASSWORD,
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
    const owner = await platform.socketOwner(origin.connection.socket);
    const standing = owner ? await accounts.standing(user, 'fresh') : undefined;
    if (!standing || standing.account.uid !== owner)
      return this.#refuse(
        origin,
        'local socket',
        standing?.account.name,
        "not that account's socket",
        NOT_LOCAL,
      );
    if (!standing.access)
      return this.#refuse(
        origin,
        'local socket',
        user,
        whyNot(standing),
        `You may not log in: ${whyNot(standing)}.`,
      );
    return this.#grant(origin, {
      account: standing.account,
      access: standing.access,
      method: 'local socket',
      isConfined: owner !== accounts.own.uid,
    });
  }

  #grant(origin: Origin, grant: Grant): Grant {
    const how = [grant.method, grant.keyFingerprint].filter(Boolean).join(' ');
    this.#parts.audit.record(
      'hostinfo',
      `Login: ${grant.account.name} from ${origin.label} by ${how}, with ${grant.access} access`,
      isAdministrator(grant) ? 'administrators' : 'others',
    );
    return grant;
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

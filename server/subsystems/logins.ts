import { isRecord } from '../../protocol/messages.js';
import type { Login } from '../auth/logins.js';
import { audit, type Call, type Handlers } from '../call.js';

/** An attempt that fails leaves the connection with no login, not with its earlier one. */
async function logIn({ caller, services }: Call, attempt: () => Promise<Login>): Promise<[string, number]> {
  try {
    const login = await attempt();
    caller.setLogin(login);
    return [login.token, services.settings.tokenSeconds];
  } catch (error) {
    caller.setLogin(undefined);
    throw error;
  }
}

export const passwordLogin: Handlers<'passwordLogin'> = {
  logIn({ username, password = '' }, call) {
    const { authenticator, logins } = call.services;
    return logIn(call, async () =>
      logins.create(await authenticator.byPassword(call.caller.origin, username, password)),
    );
  },
};

export const tokenLogin: Handlers<'tokenLogin'> = {
  logIn: ({ token }, call) =>
    logIn(call, async () => {
      const login = await call.services.authenticator.byToken(call.caller.origin, token);
      audit(
        { ...call, login },
        'hostinfo',
        `Login: ${login.account.name} from ${call.caller.origin.label} by token`,
      );
      return login;
    }),
};

export const keyLogin: Handlers<'keyLogin'> = {
  logIn(args, call) {
    const { caller, services } = call;
    if (isRecord(args) && 'encrypted_string' in args) {
      return logIn(call, async () =>
        services.logins.create(
          await services.authenticator.byKey(caller.origin, caller.challenge, args.encrypted_string),
        ),
      );
    }
    services.lockout.check(caller.origin.group);
    return { test_string: caller.challenge.issue(services.identity.fingerprint) };
  },
};

export const signOut: Handlers<'signOut'> = {
  signOut(_args, { caller, services }) {
    const { login, origin } = caller;
    caller.setLogin(undefined);
    if (!login) return;
    services.logins.end(login, 'The login was signed out.');
    audit({ services, login }, 'hostinfo', `Sign-out: ${login.account.name} from ${origin.label}`);
  },
};

import * as z from 'zod/mini';
import { readWireKey, type ListedKey } from '../../link/serving/key-list.js';
import { ApiError } from '../../protocol/errors.js';
import { quoted } from '../audit-log.js';
import { isAdministrator, type Login } from '../auth/logins.js';
import { audit, readArgs, who, type Action } from '../call.js';
import { localTime } from '../local-time.js';

const label = z.optional(z.string().check(z.maxLength(256)));
const registerSchema = z.object({ pub_key: z.string(), nickname: label, email: label });
const revokeSchema = z.object({ pub_key: z.string(), user: label });

function checkMayChangeKeys({ isConfined }: Login): void {
  if (isConfined)
    throw new ApiError(403, 'A login with an empty password cannot change keys. Log in with your password.');
}

function describe({ nickname, email, addedAt }: ListedKey): string {
  return `Nickname: ${nickname}\nEmail: ${email}\nDate Registered: ${localTime(addedAt)}`;
}

const list: Action = {
  handle({ login, services }) {
    const byOwner = new Map<string, Record<string, string>>();
    for (const listed of services.keys.all()) {
      if (listed.owner !== login.account.name && !isAdministrator(login)) continue;
      byOwner.set(listed.owner, { ...byOwner.get(listed.owner), [listed.wireKey]: describe(listed) });
    }
    return Object.fromEntries(byOwner);
  },
};

const register: Action = {
  changes: true,
  handle(call) {
    const { login, caller, services } = call;
    checkMayChangeKeys(login);
    const { pub_key: wireKey, nickname = '', email = '' } = readArgs(registerSchema, call.args);
    const [key, presented] = [readWireKey(wireKey), caller.origin.presentedKey()];
    if (presented ? !presented.equals(key) : services.settings.requireClientCert) {
      throw new ApiError(403, "The key must be that of this connection's TLS client certificate.");
    }
    const { fingerprint } = services.keys.register({ owner: login.account.name, wireKey, nickname, email });
    audit(call, 'hostinfo', `Key registered: ${fingerprint} ${quoted(nickname)} by ${who(call)}`);
    return {};
  },
};

const revoke: Action = {
  changes: true,
  handle(call) {
    const { login, services } = call;
    checkMayChangeKeys(login);
    const { pub_key, user } = readArgs(revokeSchema, call.args);
    const owner = user || login.account.name;
    if (owner !== login.account.name && !isAdministrator(login))
      throw new ApiError(403, "Only an account with full access may revoke another's key.");
    const listed = services.keys.find(readWireKey(pub_key));
    if (listed?.owner !== owner) throw new ApiError(404, `That key is not registered to ${quoted(owner)}.`);
    services.keys.revoke(listed);
    audit(call, 'hostinfo', `Key revoked: ${listed.fingerprint} of ${owner} by ${who(call)}`);
    return {};
  },
};

export const listChecksums: Action = {
  handle: ({ services }) => ({ md5_keys: services.keys.all().map(({ checksums }) => checksums[0]) }),
};

export const keyActions: Record<string, Action> = {
  list_ssl_certs: list,
  list_ssl_certificates: list,
  register_ssl_cert: register,
  register_ssl_certificate: register,
  revoke_ssl_cert: revoke,
  revoke_ssl_certificate: revoke,
  list_ssl_checksums: listChecksums,
};

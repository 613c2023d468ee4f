import { fingerprintOf } from '../../link/fingerprint.js';
import { hasMd5, NO_MD5 } from '../../link/public-key.js';
import { readWireKey, type ListedKey } from '../../link/serving/key-list.js';
import { ApiError } from '../../protocol/errors.js';
import { quoted } from '../audit-log.js';
import { isAdministrator } from '../auth/logins.js';
import { audit, who, type Handlers } from '../call.js';
import { cancelJobs, checkMayRunJobs } from '../jobs/job-control.js';
import { localTime } from '../local-time.js';

function describe({ nickname, email, addedAt }: ListedKey): string {
  return `Nickname: ${nickname}\nEmail: ${email}\nDate Registered: ${localTime(addedAt)}`;
}

export const checksums: Handlers<'checksums'> = {
  list(_args, { services }) {
    if (!hasMd5()) throw new ApiError(503, NO_MD5);
    return { md5_keys: services.keys.all().flatMap((key) => key.checksums.slice(0, 1)) };
  },
};

export const keys: Handlers<'keys'> = {
  list_ssl_checksums: checksums.list,

  list_ssl_certs(_args, { login, services }) {
    const byOwner = new Map<string, Record<string, string>>();
    for (const listed of services.keys.all()) {
      if (listed.owner !== login.account.name && !isAdministrator(login)) continue;
      byOwner.set(listed.owner, { ...byOwner.get(listed.owner), [listed.wireKey]: describe(listed) });
    }
    return Object.fromEntries(byOwner);
  },

  register_ssl_cert({ pub_key: wireKey, nickname = '', email = '' }, call) {
    const { login, caller, services } = call;
    const { origin } = caller;
    const [key, presented] = [readWireKey(wireKey), origin.kind === 'direct' && origin.arrival.presented];
    if (presented ? presented !== fingerprintOf(key) : services.settings.requireClientCert) {
      throw new ApiError(403, "The key must be that of this connection's TLS client certificate.");
    }
    const { fingerprint } = services.keys.register({ owner: login.account.name, wireKey, nickname, email });
    audit(call, 'hostinfo', `Key registered: ${fingerprint} ${quoted(nickname)} by ${who(call)}`);
    return {};
  },

  revoke_ssl_cert({ pub_key, user, end_jobs: scope }, call) {
    const { login, services } = call;
    const owner = user || login.account.name;
    if (owner !== login.account.name && !isAdministrator(login))
      throw new ApiError(403, "Only an account with full access may revoke another's key.");
    const listed = services.keys.find(readWireKey(pub_key));
    if (listed?.owner !== owner) throw new ApiError(404, `That key is not registered to ${quoted(owner)}.`);
    if (scope) checkMayRunJobs(call);
    services.keys.revoke(listed);
    audit(call, 'hostinfo', `Key revoked: ${listed.fingerprint} of ${owner} by ${who(call)}`);
    if (!scope) return {};
    // In the same turn as the key's logins end, so that none can slip another job in.
    const records = [...services.dispatcher.history.open.values()].filter(
      ({ status, key }) => status.user === owner && (scope === 'account' || key === listed.fingerprint),
    );
    void cancelJobs(call, records);
    return { cancelled: records.map(({ status }) => status.id) };
  },
};

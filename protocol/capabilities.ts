/** A server drops arguments that it does not know. So it says which it heeds, and a client sends no others. */
import { SysadmError } from './errors.js';
import type { Capabilities } from './subsystems/about.js';
import { fieldsOf, type Subsystem } from './subsystems/descriptor.js';

/** Assumed of a server without `rpc/about`: our first release, or the original. Never add to it. */
export const firstCapabilities: Capabilities = {
  'rpc/identify': { read: [] },
  'rpc/query': { read: [] },
  'events/subscribe': { change: [] },
  'events/unsubscribe': { change: [] },
  'rpc/dispatcher': { run: [], list: [], kill: ['job_id'] },
  'rpc/jobs': {
    submit: ['id', 'follow', 'steps', 'cwd', 'env', 'timeoutMs', 'okExitCodes'],
    get: ['id'],
    withdraw: ['id'],
    list: ['limit', 'unfinished'],
    cancel: ['number'],
    watch: ['journal', 'after'],
    follow: ['number', 'offset'],
    unfollow: ['number'],
    credit: ['upTo'],
  },
  'rpc/logs': { read_logs: ['logs', 'time_format', 'start_time', 'end_time'] },
  'rpc/settings': {
    list_ssl_certs: [],
    register_ssl_cert: ['pub_key', 'nickname', 'email'],
    revoke_ssl_cert: ['pub_key', 'user'],
    list_ssl_checksums: [],
  },
  'rpc/state': { read: [] },
  'sysadm/network': { 'list-devices': [] },
  'sysadm/systemmanager': { systemmanager: [], cpupercentage: [], memorystats: [] },
};

export function capabilitiesOf(served: readonly Subsystem[]): Capabilities {
  return Object.fromEntries(
    served.map(({ path, actions }) => [
      path,
      Object.fromEntries(Object.entries(actions).map(([name, action]) => [name, fieldsOf(action)])),
    ]),
  );
}

export const UPGRADE_ADVICE = 'Upgrade this machine.';

export function outdated(lack: string): SysadmError {
  return new SysadmError(
    'outdated',
    `Its server is too old for ${lack}, so nothing was sent. ${UPGRADE_ADVICE}`,
  );
}

/** Throws `outdated` unless the server heeds all of this request. */
export function checkCapable(
  capabilities: Capabilities,
  { path, actions }: Subsystem,
  action: string,
  args: unknown,
): void {
  const [heeded, descriptor] = [capabilities[path]?.[action], actions[action]];
  if (!heeded || !descriptor) throw outdated(`${path} "${action}"`);
  const given = args as Record<string, unknown>;
  const ignored = fieldsOf(descriptor).find((field) => given[field] !== undefined && !heeded.includes(field));
  if (ignored) throw outdated(`the option "${ignored}"`);
}

import type { CallName, Calls, Reply, WindowApi } from '../../preload/contract.js';
import { SysadmError } from '../../protocol/errors.js';

declare global {
  interface Window {
    sysadm: WindowApi;
  }
}

/** Asks main. A failure is a `SysadmError`. */
export async function call<Name extends CallName>(
  name: Name,
  ...args: Parameters<Calls[Name]>
): Promise<ReturnType<Calls[Name]>> {
  return valueOf<Name>(await window.sysadm.call(name, args));
}

export function valueOf<Name extends CallName>(reply: Reply): ReturnType<Calls[Name]> {
  if ('error' in reply) throw new SysadmError(reply.error.code, reply.error.message, reply.error.fingerprint);
  return reply.value as ReturnType<Calls[Name]>;
}

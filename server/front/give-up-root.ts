import { fchownSync } from 'node:fs';
import { errorCode } from '../../protocol/errors.js';
import { readSystemFile } from '../platform/system-tool.js';
import type { Account } from '../platform/types.js';

function canBeRootAgain(): boolean {
  try {
    process.setuid?.(0);
    return true;
  } catch {
    return false;
  }
}

/** Gives what the server's owner should be told of. Throws rather than stay root where it could have left it. */
export function giveUpRoot(
  { uid, gid }: Pick<Account, 'uid' | 'gid'>,
  sockets: number[],
): string | undefined {
  try {
    // The kernel's tables would go on listing the ports as root's.
    for (const socket of sockets) fchownSync(socket, uid, gid);
  } catch {
    // Only Linux keeps an owner there.
  }
  try {
    process.setgroups?.([]);
    process.setgid?.(gid);
    process.setuid?.(uid);
  } catch (error) {
    if (!['EPERM', 'EINVAL'].includes(errorCode(error) ?? '')) throw error;
    return 'Connections are held by root, since root may not become another account here. Give the container the capabilities SETUID and SETGID and more than one uid, or run the server as an ordinary account.';
  }
  if (canBeRootAgain())
    throw new Error('It could become root again. Remove the secure bits that allow that.');
  if (/^NoNewPrivs:\s*0/m.test(readSystemFile('/proc/self/status')))
    return 'The process that holds the connections can still run setuid programs. Install setpriv, of util-linux.';
}

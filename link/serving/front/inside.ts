/** What a front does first. It starts as root to load its code and bind its ports, and reads from no one until it has left root. */
import { fchownSync } from 'node:fs';
import { Socket } from 'node:net';
import { errorCode } from '../../../protocol/errors.js';
import { readIfPresent } from '../data-folder.js';
import type { Ids } from './process.js';

/** A front is started from the program's file, which an upgrade may have replaced since the daemon started. */
export const FRONT_PROTOCOL = 1;

/** What the daemon says in its first message. */
export interface FrontTerms extends Ids {
  protocol: number;
}

/** Gives the pipe to the daemon, with which this process ends. */
export function becomeFront(warn: (problem: string) => void): Socket {
  process.title = 'sysadm-front';
  // Unhandled, it opens Node's debugger to every local account.
  process.on('SIGUSR1', () => {});
  // One stranger's mishap must not end everyone's connections.
  process.on('uncaughtException', (error) => warn(`Unexpected error in the front: ${error.stack}`));
  // A turn later, so that the daemon's last words have left.
  return new Socket({ fd: 3 }).once('close', () => setImmediate(() => process.exit(0)));
}

export function checkProtocol({ protocol }: FrontTerms): void {
  if (protocol !== FRONT_PROTOCOL) throw new Error('The program has been upgraded. Restart the daemon.');
}

function canBeRootAgain(): boolean {
  try {
    process.setuid?.(0);
    return true;
  } catch {
    return false;
  }
}

/** Throws rather than stay root where it could have left it. */
export function giveUpRoot({ uid, gid }: Ids, sockets: number[], warn: (problem: string) => void): void {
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
    return warn(
      'Connections are held by root, since root may not become another account here. Give the container the capabilities SETUID and SETGID and more than one uid, or run this as an ordinary account.',
    );
  }
  if (canBeRootAgain())
    throw new Error('The front could become root again. Remove the secure bits that allow that.');
  if (/^NoNewPrivs:\s*0/m.test(readIfPresent('/proc/self/status') ?? ''))
    warn(
      'The process that holds the connections can still run setuid programs. Install setpriv, of util-linux.',
    );
}

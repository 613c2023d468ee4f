import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { closeSync, constants, fstatSync, openSync } from 'node:fs';
import { connect, type Socket } from 'node:net';
import { basename, dirname } from 'node:path';

const O_PATH = 0o10000000;

/** What to listen on for a socket at this path. Such a name may be only about 100 bytes long, and is no file on Windows. */
export async function withSocketName<Value>(
  path: string,
  use: (name: string) => Promise<Value>,
): Promise<Value> {
  if (process.platform === 'win32')
    return use(`\\\\.\\pipe\\sysadm-${createHash('sha256').update(path).digest('hex')}`);
  if (process.platform !== 'linux') return use(path);
  const folder = openSync(dirname(path), 'r');
  try {
    return await use(`/proc/self/fd/${folder}/${basename(path)}`);
  } finally {
    closeSync(folder);
  }
}

async function connected(name: string): Promise<Socket> {
  const socket = connect(name);
  await once(socket, 'connect');
  return socket.on('error', () => {});
}

/** With `owner`, it is in that account's folder, and must not lead root to a socket of anyone else's. */
export async function connectTo(path: string, owner?: number): Promise<Socket> {
  if (owner === undefined) return withSocketName(path, connected);
  const descriptor = openSync(path, O_PATH | constants.O_NOFOLLOW);
  try {
    const facts = fstatSync(descriptor);
    if (!facts.isSocket() || facts.uid !== owner) throw new Error("That is not the job's socket.");
    return await connected(`/proc/self/fd/${descriptor}`);
  } finally {
    closeSync(descriptor);
  }
}

/** Sockets that are found by a path, on every system. */
import { once } from 'node:events';
import { chmodSync, closeSync, constants, fstatSync, openSync, renameSync } from 'node:fs';
import { connect, createServer, type Server, type Socket } from 'node:net';
import { basename, dirname, join } from 'node:path';
import { withShortPath } from '../../link/serving/short-path.js';
import { connectToPipe, listenOnPipe } from './named-pipes.js';

const O_PATH = 0o10000000;
const isWindows = process.platform === 'win32';

/** `isShared` is for a socket whose folder alone keeps others out. */
export async function listenAt(
  path: string,
  onSocket: (socket: Socket) => void,
  isShared: boolean = false,
): Promise<Server> {
  if (isWindows) return listenOnPipe(path, onSocket);
  const server = createServer(onSocket);
  try {
    await withShortPath(dirname(path), async (folder) => {
      const name = join(folder, basename(path));
      if (isShared) {
        // Not chmod: root would follow a link that the folder's owner had put there meanwhile.
        const umask = process.umask(0);
        return once(server.listen(name), 'listening').finally(() => process.umask(umask));
      }
      // It listens before it has its name, so that nobody finds it there and takes it for dead.
      const draft = name.replace(/sock$/, 'new');
      await once(server.listen(draft), 'listening');
      chmodSync(draft, 0o600);
      renameSync(draft, name);
    });
    return server;
  } catch (error) {
    server.close();
    throw error;
  }
}

async function connected(name: string): Promise<Socket> {
  const socket = connect(name);
  await once(socket, 'connect');
  return socket.on('error', () => {});
}

/** With `owner`, it is in that account's folder, and must not lead root to a socket of anyone else's. Linux only. */
export async function connectTo(path: string, owner?: number): Promise<Socket> {
  if (isWindows) return connectToPipe(path);
  if (owner === undefined)
    return withShortPath(dirname(path), (folder) => connected(join(folder, basename(path))));
  const descriptor = openSync(path, O_PATH | constants.O_NOFOLLOW);
  try {
    const facts = fstatSync(descriptor);
    if (!facts.isSocket() || facts.uid !== owner) throw new Error("That is not the job's socket.");
    return await connected(`/proc/self/fd/${descriptor}`);
  } finally {
    closeSync(descriptor);
  }
}

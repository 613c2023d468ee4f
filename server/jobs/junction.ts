import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { Wire } from '../../link/wire.js';
import type { HostFiles } from '../host/host-files.js';
import type { Joined, Joining } from '../host/messages.js';
import { connectTo } from '../host/socket-names.js';

/** Long enough for a host and a program to start, and short enough to hold no other request up for long. */
const PATIENCE_MS = 2000;
const POLL_MS = 10;

/** A socket of its own to one job, so that the system paces it and nothing else waits behind it. */
export interface Junction {
  socket: Socket;
  offset: number;
  hasAllInput: boolean;
}

async function tryToJoin(files: HostFiles, number: number): Promise<Junction | undefined> {
  const socket = await files.connect();
  const wire = new Wire<Joined, Joining>(socket, socket);
  const timer = setTimeout(wire.destroy, PATIENCE_MS);
  wire.send({ type: 'join', number });
  const joined = await new Promise<Joined | void>((resolve) =>
    wire.once('message', resolve).once('close', resolve),
  );
  clearTimeout(timer);
  wire.release();
  if (joined?.type === 'joined') return { socket, offset: joined.offset, hasAllInput: joined.hasAllInput };
  socket.destroy();
  if (joined?.type === 'elsewhere')
    return { socket: await connectTo(joined.path, joined.owner), offset: 0, hasAllInput: false };
}

export async function joinJob(files: HostFiles, number: number): Promise<Junction | undefined> {
  for (const deadline = performance.now() + PATIENCE_MS; performance.now() < deadline; await sleep(POLL_MS)) {
    const junction = await tryToJoin(files, number).catch(() => undefined);
    if (junction) return junction;
  }
}

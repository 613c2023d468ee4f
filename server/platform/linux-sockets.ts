import { readFile } from 'node:fs/promises';
import { isIPv4, type Socket } from 'node:net';
import { endianness } from 'node:os';
import { plainAddress } from '../../link/serving/connections.js';

const ESTABLISHED = '01';
const V4_IN_V6 = [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 255, 255];

export interface Endpoint {
  address: string;
  port: number;
}

/** How the kernel's tables may write a loopback endpoint. Any other has no spelling here. */
function spellings({ address, port }: Endpoint): string[] {
  const octets = address.split('.').map(Number);
  let forms: number[][] = [];
  if (address === '::1') forms = [[...Array<number>(15).fill(0), 1]];
  else if (isIPv4(address) && octets[0] === 127) forms = [octets, [...V4_IN_V6, ...octets]];
  return forms.map((form) => {
    const words = endianness() === 'LE' ? Buffer.from(form).swap32() : Buffer.from(form);
    return `${words.toString('hex')}:${port.toString(16).padStart(4, '0')}`.toUpperCase();
  });
}

/** Reads /proc/net/tcp and tcp6. Both ends must be live and held by a process: a closed socket shows uid 0. */
export function ownerInTables(tables: string, peer: Endpoint, own: Endpoint): number | undefined {
  const rows = tables.split('\n').map((line) => line.trim().split(/\s+/));
  const ownersOf = (from: string[], to: string[]): number[] =>
    rows.flatMap(([, local = '', remote = '', state, , , , uid, , inode]) =>
      from.includes(local) && to.includes(remote) && state === ESTABLISHED && inode !== '0'
        ? [Number(uid)]
        : [],
    );
  const [peerEnd, ownEnd] = [spellings(peer), spellings(own)];
  const owners = new Set(ownersOf(peerEnd, ownEnd));
  return owners.size === 1 && ownersOf(ownEnd, peerEnd).length > 0 ? [...owners][0] : undefined;
}

export async function socketOwner(socket: Socket): Promise<number | undefined> {
  const peer = { address: plainAddress(socket.remoteAddress), port: socket.remotePort ?? 0 };
  const own = { address: plainAddress(socket.localAddress), port: socket.localPort ?? 0 };
  if (spellings(peer).length === 0) return;
  const tables = await Promise.all(
    ['tcp', 'tcp6'].map((name) => readFile(`/proc/net/${name}`, 'latin1').catch(() => '')),
  );
  return socket.destroyed ? undefined : ownerInTables(tables.join('\n'), peer, own);
}

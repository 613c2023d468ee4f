import { readFile } from 'node:fs/promises';
import { isIPv4 } from 'node:net';
import { endianness } from 'node:os';
import type { Address } from '../../protocol/address.js';
import { restraintOn } from './linux-restraints.js';
import type { Ends, LocalSocket } from './types.js';

const ESTABLISHED = '01';
const LISTENING = '0A';
const V4_IN_V6 = [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 255, 255];

/** How the kernel's tables may write a loopback endpoint. Any other has no spelling here. */
function spellings({ host: address, port }: Address): string[] {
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
export function peerInTables(tables: string, ends: Ends): { uid: number; inode: string } | undefined {
  const rows = tables.split('\n').map((line) => {
    const [, local = '', remote = '', state, , , , uid, , inode = '0'] = line.trim().split(/\s+/);
    return { local, remote, state, uid: Number(uid), inode };
  });
  const between = (from: string[], to: string[]): typeof rows =>
    rows.filter(
      ({ local, remote, state, inode }) =>
        from.includes(local) && to.includes(remote) && state === ESTABLISHED && inode !== '0',
    );
  const [peerEnd, ownEnd] = [spellings(ends.peer), spellings(ends.own)];
  const [peer, ...others] = between(peerEnd, ownEnd);
  if (!peer || others.some(({ inode }) => inode !== peer.inode)) return;
  if (!between(ownEnd, peerEnd).some(({ uid }) => uid === ends.holderUid)) return;
  // A subverted front could call a service of the account from our port, and name that connection.
  const anyAddress = new RegExp(`^0+${peer.local.slice(-':PORT'.length)}$`);
  const isService = rows.some(
    ({ local, state }) => state === LISTENING && (peerEnd.includes(local) || anyAddress.test(local)),
  );
  return isService ? undefined : { uid: peer.uid, inode: peer.inode };
}

export async function localSocket(ends: Ends): Promise<LocalSocket | undefined> {
  if (spellings(ends.peer).length === 0) return;
  const tables = await Promise.all(
    ['tcp', 'tcp6'].map((name) => readFile(`/proc/net/${name}`, 'latin1').catch(() => '')),
  );
  const peer = peerInTables(tables.join('\n'), ends);
  return peer && { uid: peer.uid, restraintOn: (account) => restraintOn(account, peer.inode) };
}

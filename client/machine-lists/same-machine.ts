/** Telling, without connecting, that two names stand for one machine. In doubt they stay apart. */
import { formatAddress, parseAddress } from '../../protocol/address.js';
import { parseSshTarget } from '../ssh-target.js';
import type { MachineEntry } from '../types.js';

export const SSH_PORT = 22;

/** The way that SSH takes, where the SSH destination does not show it. */
export interface SshWay {
  port?: number | string;
  /** A jump host or command, in any words that are equal for equal ones. */
  through?: string;
}

function isHost(written: string, host: string): boolean {
  try {
    return parseAddress(written).host === host;
  } catch {
    return false;
  }
}

/** Equal for entries that lead to one place. */
export function placeKey(entry: Omit<MachineEntry, 'name' | 'tags'>, way?: SshWay): string {
  const { host, port } = parseAddress(entry.address);
  const address = formatAddress({ host: host.replace(/\.$/, ''), port });
  // One key at one address is one server, however SSH gets there.
  if (entry.fingerprint) return JSON.stringify([address, entry.fingerprint, entry.user]);
  const ssh = entry.sshTarget ? parseSshTarget(entry.sshTarget) : { host };
  const alias = way || isHost(ssh.host, host) ? '' : ssh.host;
  const sshPort = String(way?.port ?? ssh.port ?? SSH_PORT);
  return JSON.stringify([address, ssh.user ?? entry.user, alias, sshPort, way?.through ?? '']);
}

/** Since macOS 15, an app that may not use the local network is told only that there is no route to the host. */
import { BlockList, isIP } from 'node:net';
import { networkInterfaces, release } from 'node:os';
import { withoutZone } from '../protocol/address.js';

export const LOCAL_NETWORK_CURE =
  'macOS may be keeping this program from the local network. Allow SysAdm, or the terminal that started it, under System Settings › Privacy & Security › Local Network.';

const DARWIN_OF_MACOS_15 = 24;
const PRIVATE_NETWORKS = [
  '10.0.0.0/8',
  '172.16.0.0/12',
  '192.168.0.0/16',
  '169.254.0.0/16',
  'fc00::/7',
  'fe80::/10',
];

export interface ThisComputer {
  platform: NodeJS.Platform;
  release(): string;
  /** Those of its interfaces, as in `192.0.2.7/24`. */
  networks(): string[];
}

const thisComputer: ThisComputer = {
  platform: process.platform,
  release,
  networks: () =>
    Object.values(networkInterfaces()).flatMap((addresses = []) =>
      addresses.flatMap(({ cidr }) => cidr ?? []),
    ),
};

function familyOf(address: string): 'ipv4' | 'ipv6' {
  return isIP(address) === 6 ? 'ipv6' : 'ipv4';
}

/** Whether "no route to host" may be that refusal. A name may stand for a local address. */
export function mayBeLocalNetworkRefusal(host: string, computer: ThisComputer = thisComputer): boolean {
  if (computer.platform !== 'darwin' || parseInt(computer.release()) < DARWIN_OF_MACOS_15) return false;
  const address = withoutZone(host);
  if (!isIP(address)) return true;
  const local = new BlockList();
  for (const network of [...PRIVATE_NETWORKS, ...computer.networks()]) {
    const [start = '', bits] = network.split('/');
    local.addSubnet(start, Number(bits), familyOf(start));
  }
  return local.check(address, familyOf(address));
}

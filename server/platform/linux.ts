import { existsSync, readdirSync, statSync } from 'node:fs';
import { MAX_REPORTED_DISKS } from '../../protocol/system-state.js';
import { diskChooser, readMounts } from './linux-mounts.js';
import { localSocket } from './linux-sockets.js';
import { measureDisks } from './portable.js';
import { posix } from './posix.js';
import { isSystemdGoingDown } from './systemd.js';
import { readSystemFile } from './system-tool.js';
import type { NetworkDevice, Platform, ProcessFacts } from './types.js';

const PROCESS_LIST_LIFETIME_MS = 20;

let processList: { readAt: number; all: ProcessFacts[] } = { readAt: -Infinity, all: [] };

const WAIT_STATUS_FIELD = 50;

/** The fields of /proc/PID/stat from the program's name on, which may hold anything. */
function statusOf(pid: number | string): string[] {
  const stat = readSystemFile(`/proc/${pid}/stat`);
  const nameEnd = stat.lastIndexOf(')');
  return [stat.slice(stat.indexOf('(') + 1, nameEnd), ...stat.slice(nameEnd + 2).split(' ')];
}

function processes(): ProcessFacts[] | undefined {
  if (performance.now() - processList.readAt > PROCESS_LIST_LIFETIME_MS) {
    let entries: string[];
    try {
      entries = readdirSync('/proc');
    } catch {
      return;
    }
    if (entries.length === 0) return;
    const all = entries.flatMap((entry) => {
      const [name = '', state, ...ids] = /^\d+$/.test(entry) ? statusOf(entry) : [];
      const [parent = 0, group = 0, session = 0] = ids.slice(0, 3).map(Number);
      return state ? [{ pid: Number(entry), name, parent, group, session, isZombie: state === 'Z' }] : [];
    });
    processList = { readAt: performance.now(), all };
  }
  return processList.all;
}

const chooseDisks = diskChooser({
  isFolder(path) {
    try {
      return statSync(path).isDirectory();
    } catch {
      // Not ours to see.
      return false;
    }
  },
  isReadOnlyDevice: (device) => readSystemFile(`/sys/dev/block/${device}/ro`).trim() === '1',
});

function describeDevice(name: string): NetworkDevice {
  const fact = (file: string): string => readSystemFile(`/sys/class/net/${name}/${file}`).trim();
  const index = fact('ifindex');
  const leases = [
    `/run/systemd/netif/leases/${index}`,
    `/var/lib/dhcp/dhclient.${name}.leases`,
    `/var/lib/dhcpcd/${name}.lease`,
  ];
  return {
    name,
    description:
      name === 'lo'
        ? 'Loopback'
        : (/^(?:DRIVER|DEVTYPE)=(.*)$/m.exec(`${fact('device/uevent')}\n${fact('uevent')}`)?.[1] ?? ''),
    mac: fact('address'),
    isActive: fact('carrier') === '1',
    isDhcp:
      leases.some(existsSync) || readSystemFile(`/run/NetworkManager/devices/${index}`).includes('[dhcp4]'),
    isWireless: existsSync(`/sys/class/net/${name}/wireless`),
  };
}

export const linux: Platform = {
  ...posix,
  localSocket,
  machineId: () => readSystemFile('/etc/machine-id').trim(),
  bootId: () => readSystemFile('/proc/sys/kernel/random/boot_id').trim(),
  isGoingDown: isSystemdGoingDown,
  processes,
  unnamedFatalSignal(pid) {
    const signal = Number(statusOf(pid)[WAIT_STATUS_FIELD]);
    return signal >= 32 && signal <= 64 ? signal : undefined;
  },
  systemVersion: () =>
    /^PRETTY_NAME="?([^"\n]+)/m.exec(readSystemFile('/etc/os-release'))?.[1] ?? posix.systemVersion(),
  disks: () =>
    measureDisks(
      chooseDisks(readMounts(readSystemFile('/proc/self/mountinfo'))).slice(0, MAX_REPORTED_DISKS),
    ),

  async memory() {
    const table = readSystemFile('/proc/meminfo');
    const sum = (...names: string[]): number =>
      names.reduce(
        (total, name) => total + 1024 * Number(new RegExp(`^${name}: +(\\d+)`, 'm').exec(table)?.[1] ?? 0),
        0,
      );
    return {
      total: sum('MemTotal'),
      available: table.includes('MemAvailable:') ? sum('MemAvailable') : undefined,
      active: sum('Active'),
      inactive: sum('Inactive'),
      cache: sum('Cached', 'Buffers'),
      free: sum('MemFree'),
      wired: sum('Unevictable', 'SUnreclaim', 'KernelStack', 'PageTables'),
    };
  },

  networkDevices() {
    const withAddress = new Map(posix.networkDevices().map((device) => [device.name, device]));
    // Unlike /sys, this table is always that of our own network namespace.
    const names = [...readSystemFile('/proc/net/dev').matchAll(/^\s*([^\s:]+):/gm)].map(
      ([, name = '']) => name,
    );
    return names.map((name) =>
      existsSync(`/sys/class/net/${name}`)
        ? describeDevice(name)
        : (withAddress.get(name) ?? describeDevice(name)),
    );
  },
};

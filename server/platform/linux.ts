import { existsSync, readdirSync, statSync } from 'node:fs';
import { MAX_REPORTED_DISKS } from '../../protocol/system-state.js';
import { socketOwner } from './linux-sockets.js';
import { measureDisks } from './portable.js';
import { posix, send } from './posix.js';
import { isSystemdGoingDown } from './systemd.js';
import { readSystemFile } from './system-tool.js';
import type { NetworkDevice, Platform } from './types.js';

/** Network file systems are left out: asking a dead one never returns. */
const LOCAL_FILE_SYSTEMS = /^(ext[234]|xfs|btrfs|zfs|f2fs|bcachefs|jfs|vfat|exfat|ntfs3?)$/;
const PROCESS_LIST_LIFETIME_MS = 20;

let processList = { readAt: -Infinity, groupsBySession: new Map<number, Set<number>>() };

const WAIT_STATUS_FIELD = 49;

/** The fields of /proc/PID/stat after the program's name, which may hold anything. */
function statusOf(pid: number | string): string[] {
  const stat = readSystemFile(`/proc/${pid}/stat`);
  return stat.slice(stat.lastIndexOf(')') + 2).split(' ');
}

/** A job is a session. `timeout` and shells with job control make groups of their own within it. */
function livingGroups(session: number): Set<number> {
  if (performance.now() - processList.readAt > PROCESS_LIST_LIFETIME_MS) {
    const groupsBySession = new Map<number, Set<number>>();
    for (const pid of readdirSync('/proc').filter((name) => /^\d+$/.test(name))) {
      const [state, , group, itsSession] = statusOf(pid);
      if (!state || state === 'Z') continue;
      groupsBySession.set(
        Number(itsSession),
        (groupsBySession.get(Number(itsSession)) ?? new Set<number>()).add(Number(group)),
      );
    }
    processList = { readAt: performance.now(), groupsBySession };
  }
  return processList.groupsBySession.get(session) ?? new Set();
}

function localMounts(): string[] {
  const byDevice = new Map<string, string>();
  for (const line of readSystemFile('/proc/self/mounts').split('\n')) {
    const [device = '', escaped = '', type = '', options = ''] = line.split(' ');
    const mount = escaped.replace(/\\([0-7]{3})/g, (_all, octal: string) =>
      String.fromCharCode(parseInt(octal, 8)),
    );
    if (byDevice.has(device) || !LOCAL_FILE_SYSTEMS.test(type) || options.startsWith('ro')) continue;
    try {
      // Containers mount single files too.
      if (statSync(mount).isDirectory()) byDevice.set(device, mount);
    } catch {
      // Not ours to see.
    }
  }
  return [...new Set(['/', ...byDevice.values()])].slice(0, MAX_REPORTED_DISKS);
}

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
  socketOwner,
  machineId: () => readSystemFile('/etc/machine-id').trim(),
  bootId: () => readSystemFile('/proc/sys/kernel/random/boot_id').trim(),
  isGoingDown: isSystemdGoingDown,
  signalTree(pid, signal) {
    for (const group of new Set([pid, ...livingGroups(pid)])) send(-group, signal);
  },
  isTreeAlive: (pid) => livingGroups(pid).size > 0,
  unnamedFatalSignal(pid) {
    const signal = Number(statusOf(pid)[WAIT_STATUS_FIELD]);
    return signal >= 32 && signal <= 64 ? signal : undefined;
  },
  systemVersion: () =>
    /^PRETTY_NAME="?([^"\n]+)/m.exec(readSystemFile('/etc/os-release'))?.[1] ?? posix.systemVersion(),
  disks: () => measureDisks(localMounts()),

  memory() {
    const table = readSystemFile('/proc/meminfo');
    const sum = (...names: string[]): number =>
      names.reduce(
        (total, name) => total + 1024 * Number(new RegExp(`^${name}: +(\\d+)`, 'm').exec(table)?.[1] ?? 0),
        0,
      );
    return {
      total: sum('MemTotal'),
      available: sum('MemAvailable'),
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

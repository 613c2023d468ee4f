import * as os from 'node:os';
import { plural } from '../../protocol/format.js';
import type { Handlers } from '../call.js';
import { cpuUse, memoryUse, systemState } from '../machine-state.js';
import { platform } from '../platform/platform.js';

const toMib = (bytes: number): number => Math.round(bytes / 1024 ** 2);

function describeUptime(): string {
  const minutes = Math.floor(os.uptime() / 60);
  return `up ${plural(Math.floor(minutes / 1440), 'day')} ${Math.floor(minutes / 60) % 24}:${String(minutes % 60).padStart(2, '0')}`;
}

export const systemManager: Handlers<'systemManager'> = {
  systemmanager() {
    const cpus = os.cpus();
    return {
      systemmanager: {
        arch: os.machine(),
        cpucores: String(cpus.length),
        cputype: cpus[0]?.model ?? '',
        hostname: os.hostname(),
        kernelident: os.version(),
        kernelversion: os.release(),
        systemversion: platform.systemVersion(),
        totalmem: toMib(os.totalmem()),
        uptime: describeUptime(),
      },
    };
  },

  async cpupercentage() {
    const { total, cores } = await cpuUse();
    const byCore = cores.map((busy, index) => [`cpu${index + 1}`, { busy: busy.toFixed(0) }] as const);
    return { cpupercentage: { busytotal: total.toFixed(0), ...Object.fromEntries(byCore) } };
  },

  async memorystats() {
    const { total, available, ...kinds } = await memoryUse();
    return {
      memorystats: Object.fromEntries(
        Object.entries(kinds).map(([kind, bytes]) => [kind, String(toMib(bytes))]),
      ),
    };
  },
};

export const network: Handlers<'network'> = {
  'list-devices'() {
    const addresses = new Map(Object.entries(os.networkInterfaces()));
    const devices = platform
      .networkDevices()
      .map(({ name, description, mac, isActive, isDhcp, isWireless }) => {
        const [v4, v6] = ['IPv4', 'IPv6'].map((wanted) =>
          addresses.get(name)?.find(({ family }) => family === wanted),
        );
        const facts = {
          MAC: mac,
          description,
          ipv4: v4?.address ?? '',
          ipv6: v6?.address ?? '',
          netmask: v4?.netmask ?? '',
          status: isActive ? 'active' : 'no carrier',
          is_active: String(isActive),
          is_dhcp: String(isDhcp),
          is_wireless: String(isWireless),
        };
        return [name, facts] as const;
      });
    return Object.fromEntries(devices);
  },
};

export const state: Handlers<'state'> = { read: systemState };

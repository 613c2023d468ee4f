/** System facts as far as Node alone can tell them. */
import { statfs } from 'node:fs/promises';
import * as os from 'node:os';
import type { SystemState } from '../../protocol/system-state.js';
import type { Platform } from './types.js';

export async function measureDisks(mounts: string[]): Promise<SystemState['disks']> {
  const disks: SystemState['disks'] = [];
  for (const mount of mounts) {
    const figures = await statfs(mount).catch(() => undefined);
    if (!figures?.blocks) continue;
    const usedBytes = (figures.blocks - figures.bfree) * figures.bsize;
    disks.push({ mount, usedBytes, totalBytes: usedBytes + figures.bavail * figures.bsize });
  }
  return disks;
}

export const portableFacts: Pick<
  Platform,
  'machineId' | 'bootId' | 'isGoingDown' | 'systemVersion' | 'memory' | 'networkDevices'
> = {
  machineId: () => '',
  bootId: () => '',
  isGoingDown: async () => false,
  systemVersion: () => `${os.type()} ${os.release()}`,
  // On Windows, what Node calls free includes the cache.
  async memory() {
    const [total, free] = [os.totalmem(), os.freemem()];
    return { total, free, available: free, active: total - free, cache: 0, inactive: 0, wired: 0 };
  },
  networkDevices: () =>
    Object.entries(os.networkInterfaces()).map(([name, addresses]) => ({
      name,
      description: addresses?.[0]?.internal ? 'Loopback' : '',
      mac: addresses?.[0]?.mac ?? '',
      isActive: true,
      isDhcp: false,
      isWireless: /^(wl|wi-?fi)/i.test(name),
    })),
};

import type { SystemState } from '../../protocol/system-state.js';
import type { MachineHealth } from '../types.js';

const MAX_SAMPLES = 60;

function percent({ usedBytes, totalBytes }: { usedBytes: number; totalBytes: number }): number {
  return totalBytes > 0 ? (100 * usedBytes) / totalBytes : 0;
}

export function withSample(health: MachineHealth | null, latest: SystemState): MachineHealth {
  const sample = {
    time: Date.now(),
    cpuPercent: latest.cpuPercent,
    memoryPercent: percent(latest.memory),
    diskPercent: Math.max(0, ...latest.disks.map(percent)),
  };
  return { latest, history: [...(health?.history ?? []).slice(1 - MAX_SAMPLES), sample] };
}

import * as os from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import type { SystemState } from '../protocol/system-state.js';
import { platform } from './platform/platform.js';

const FRESH_MS = 1000;
const SHORTEST_CPU_SPAN_MS = 100;
const LONGEST_CPU_SPAN_MS = 90_000;

/** However many ask, the machine is measured once a second at most. */
function shared<Value>(measure: () => Promise<Value>): () => Promise<Value> {
  let latest: Promise<Value> | undefined;
  const expire = (): void => void setTimeout(() => (latest = undefined), FRESH_MS).unref();
  return () => (latest ??= measure().finally(expire));
}

function cpuTimes(): { takenAt: number; cores: { idle: number; total: number }[] } {
  const cores = os.cpus().map(({ times }) => ({
    idle: times.idle,
    total: Object.values(times).reduce((sum, time) => sum + time),
  }));
  return { takenAt: performance.now(), cores };
}

let lastCpuTimes: ReturnType<typeof cpuTimes> | undefined;

/** Percent busy since it was last asked, in all and by core. */
export const cpuUse = shared(async () => {
  let before = lastCpuTimes;
  if (!before || performance.now() - before.takenAt > LONGEST_CPU_SPAN_MS) {
    before = cpuTimes();
    await sleep(SHORTEST_CPU_SPAN_MS);
  }
  const earlier = before.cores;
  lastCpuTimes = cpuTimes();
  const cores = lastCpuTimes.cores.map(({ idle, total }, index) => {
    const span = total - (earlier[index]?.total ?? 0);
    return span > 0 ? Math.max(0, Math.min(100, 100 * (1 - (idle - (earlier[index]?.idle ?? 0)) / span))) : 0;
  });
  return { cores, total: cores.reduce((sum, busy) => sum + busy, 0) / (cores.length || 1) };
});

export function priorityOf({ disks, memory }: Pick<SystemState, 'disks' | 'memory'>): string {
  const fullest = Math.max(
    0,
    ...[...disks, memory].map(({ usedBytes, totalBytes }) => (totalBytes > 0 ? usedBytes / totalBytes : 0)),
  );
  if (fullest >= 0.99) return '9 - Urgent';
  if (fullest >= 0.95) return '6 - Critical';
  return fullest >= 0.85 ? '3 - Warning' : '0 - Information';
}

export const systemState = shared(async (): Promise<SystemState> => {
  const [{ total: cpuPercent }, disks] = await Promise.all([cpuUse(), platform.disks()]);
  const { total, available } = platform.memory();
  const usage = { disks, memory: { totalBytes: total, usedBytes: total - available } };
  return {
    hostname: os.hostname(),
    priority: priorityOf(usage),
    time: Date.now(),
    load: os.loadavg(),
    cpuPercent,
    ...usage,
  };
});

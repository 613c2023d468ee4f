import * as os from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { priorityOf, UNKNOWN_MEMORY } from '../protocol/priority.js';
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

export const memoryUse = shared(() => platform.memory());

export const systemState = shared(async (): Promise<SystemState> => {
  const [cpu, disks, { total, available }] = await Promise.all([cpuUse(), platform.disks(), memoryUse()]);
  const memory =
    available === undefined ? UNKNOWN_MEMORY : { totalBytes: total, usedBytes: total - available };
  const usage = { disks, memory };
  return {
    hostname: os.hostname(),
    priority: priorityOf(usage),
    time: Date.now(),
    load: os.loadavg(),
    cpuPercent: cpu.total,
    ...usage,
  };
});

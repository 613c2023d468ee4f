import type { ReactNode } from 'react';
import type { HealthSample, MachineHealth } from '../../client/types.js';
import { useApp } from '../state/app-state.js';
import { useQuery } from '../state/use-query.js';

export type Metric = Exclude<keyof HealthSample, 'time'>;
export const metrics: [Metric, string][] = [
  ['cpuPercent', 'CPU'],
  ['memoryPercent', 'Memory'],
  ['diskPercent', 'Disk'],
];
const HIGH_PERCENT = 90;

export function useHealth(machineId: string): MachineHealth | null | undefined {
  const revision = useApp(({ healthTimes }) => healthTimes[machineId]);
  return useQuery('machines.health', [machineId], { revision }).value;
}

/** Always from 0 to 100%, so that machines can be compared at a glance. */
export function Plot({ samples, metric }: { samples: HealthSample[]; metric: Metric }): ReactNode {
  const values = samples.map((sample) => Math.max(0, Math.min(100, sample[metric])));
  if (values.length === 1) values.push(...values);
  const line = values
    .map((value, index) => `${(100 * index) / (values.length - 1)},${100 - value}`)
    .join(' ');
  return (
    <svg
      className="plot"
      data-high={(values.at(-1) ?? 0) >= HIGH_PERCENT}
      viewBox="0 0 100 100"
      preserveAspectRatio="none"
      aria-hidden
    >
      <polygon points={`0,100 ${line} 100,100`} />
      <polyline points={line} />
    </svg>
  );
}

export function percentOf(samples: HealthSample[], metric: Metric): string {
  return `${Math.round(samples.at(-1)?.[metric] ?? 0)}%`;
}

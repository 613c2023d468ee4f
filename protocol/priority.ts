import type { SystemState } from './system-state.js';

export const WARNING_SHARE = 0.85;

export function shareUsed({ usedBytes, totalBytes }: SystemState['memory']): number {
  return totalBytes > 0 ? usedBytes / totalBytes : 0;
}

export function priorityOf({ disks, memory }: Pick<SystemState, 'disks' | 'memory'>): string {
  const fullest = Math.max(...[...disks, memory].map(shareUsed));
  if (fullest >= 0.99) return '9 - Urgent';
  if (fullest >= 0.95) return '6 - Critical';
  return fullest >= WARNING_SHARE ? '3 - Warning' : '0 - Information';
}

/** In place of a figure that would count cache as used, and so raise a false alarm. */
export const UNKNOWN_MEMORY: SystemState['memory'] = { totalBytes: 0, usedBytes: 0 };

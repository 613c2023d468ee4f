import * as z from 'zod/mini';

export interface SystemState {
  hostname: string;
  /** `"N - Word"`: 0–2 Information, 3–5 Warning, 6–8 Critical, 9–10 Urgent. */
  priority: string;
  time: number;
  /** Over 1, 5 and 15 minutes. */
  load: number[];
  cpuPercent: number;
  memory: { totalBytes: number; usedBytes: number };
  /** `totalBytes` leaves out space reserved for root, so that full is 100%, as in `df`. */
  disks: { mount: string; totalBytes: number; usedBytes: number }[];
}

export const MAX_REPORTED_DISKS = 32;
const usage = { totalBytes: z.number(), usedBytes: z.number() };

export const systemStateSchema: z.ZodMiniType<SystemState> = z.object({
  hostname: z.string(),
  priority: z.string(),
  time: z.number(),
  load: z.array(z.number()).check(z.maxLength(3)),
  cpuPercent: z.number(),
  memory: z.object(usage),
  disks: z.array(z.object({ mount: z.string(), ...usage })).check(z.maxLength(MAX_REPORTED_DISKS)),
});

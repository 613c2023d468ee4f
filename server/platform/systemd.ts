import { existsSync } from 'node:fs';
import { askTool, readSystemFile } from './system-tool.js';

/** A shutdown that is planned for later than this is no reason to wait. */
const SOON_MS = 5 * 60_000;
const SHUTDOWN_JOB = /\b(reboot|soft-reboot|poweroff|halt|kexec|shutdown)\.target\s+start\b/;

export async function isSystemdGoingDown(): Promise<boolean> {
  if (!existsSync('/run/systemd/system')) return false;
  const planned = readSystemFile('/run/systemd/shutdown/scheduled');
  const plannedAt = /^MODE=dry-/m.test(planned) ? NaN : Number(/^USEC=(\d+)/m.exec(planned)?.[1]) / 1000;
  if (plannedAt - Date.now() < SOON_MS) return true;
  return SHUTDOWN_JOB.test((await askTool('systemctl', ['list-jobs', '--no-legend', '--full'])) ?? '');
}

import { rmdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { hostname, uptime } from 'node:os';
import { join } from 'node:path';
import { errorCode } from '../protocol/errors.js';
import { makeFolder, readIfThere } from './changes.js';
import type { Site } from './site.js';
import { waitFor } from './wait.js';

const LOCK_PATIENCE_MS = 90_000;
/** No installer runs this long. */
const STALE_MS = 30 * 60_000;
const EMPTY_STALE_MS = 5000;

function isStale(path: string): boolean {
  const [pid, host] = (readIfThere(path) ?? '').split(' ');
  try {
    const age = Date.now() - statSync(path).mtimeMs;
    // A power cut may leave it empty.
    if (!pid) return age > EMPTY_STALE_MS;
    if (host !== hostname()) return age > STALE_MS;
    process.kill(Number(pid), 0);
    return age > Math.min(STALE_MS, uptime() * 1000);
  } catch (error) {
    return errorCode(error) === 'ESRCH';
  }
}

/**
 * One machine is often in a list under two names. Gives the function that unlocks. With `isOptional`, a lock that
 * cannot be written is done without.
 */
export async function lockInstallation(
  { programDir }: Site,
  { isOptional, patienceMs = LOCK_PATIENCE_MS }: { isOptional: boolean; patienceMs?: number },
): Promise<() => void> {
  const path = join(programDir, 'install.lock');
  const folderRemovers: (() => void)[] = [];
  const unlock = (): void => {
    try {
      rmSync(path, { force: true });
      rmdirSync(programDir);
    } catch {
      // It holds an installation, or cannot be written to.
    }
    for (const remove of folderRemovers) remove();
  };
  const take = (): boolean => {
    try {
      folderRemovers.unshift(makeFolder(programDir));
      writeFileSync(path, `${process.pid} ${hostname()}`, { flag: 'wx' });
      return true;
    } catch (error) {
      if (errorCode(error) === 'EEXIST' && (error as NodeJS.ErrnoException).path === path) {
        if (isStale(path)) rmSync(path, { force: true });
        return false;
      }
      if (isOptional) return true;
      unlock();
      throw error;
    }
  };
  if (!(await waitFor(take, patienceMs)))
    throw new Error('Another enrolment is under way there. Try again when it has ended.');
  return unlock;
}

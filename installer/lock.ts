import { rmdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { errorCode } from '../protocol/errors.js';
import { makeFolder, readIfThere } from './changes.js';
import type { Site } from './site.js';
import { waitFor } from './wait.js';

const LOCK_PATIENCE_MS = 90_000;
/** No installer runs this long. */
const STALE_MS = 10 * 60_000;

function isStale(path: string): boolean {
  const [pid, host] = (readIfThere(path) ?? '').split(' ');
  try {
    if (host === hostname()) process.kill(Number(pid), 0);
    return Date.now() - statSync(path).mtimeMs > STALE_MS;
  } catch (error) {
    return errorCode(error) === 'ESRCH';
  }
}

/** One machine is often in a list under two names. Gives the function that unlocks. */
export async function lockInstallation({ programDir }: Site): Promise<() => void> {
  const path = join(programDir, 'install.lock');
  const folderRemovers: (() => void)[] = [];
  const take = (): boolean => {
    folderRemovers.unshift(makeFolder(programDir));
    try {
      writeFileSync(path, `${process.pid} ${hostname()}`, { flag: 'wx' });
      return true;
    } catch (error) {
      if (errorCode(error) !== 'EEXIST') throw error;
      if (isStale(path)) rmSync(path, { force: true });
      return false;
    }
  };
  if (!(await waitFor(take, LOCK_PATIENCE_MS)))
    throw new Error('Another enrolment is under way there. Try again when it has ended.');
  return () => {
    rmSync(path, { force: true });
    try {
      rmdirSync(programDir);
    } catch {
      // It holds an installation.
    }
    for (const remove of folderRemovers) remove();
  };
}

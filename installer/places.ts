/** Whether the folders of an installation can be used, and why not. */
import { existsSync, mkdirSync, realpathSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { constants } from 'node:os';
import { dirname, join } from 'node:path';
import { errorMessage } from '../protocol/errors.js';
import { explainDiskProblem, explainUnsafePath } from '../protocol/installer.js';
import { readIfThere } from './changes.js';
import type { ClientLine } from './client-line.js';
import type { Login, Site } from './site.js';

/** Room for the server's keys. */
const PROBE_BYTES = 32 * 1024;

/** Whoever could replace a file that root runs would be root at the next start. */
function checkOnlyRootCanChange(file: string): void {
  let nearest = file;
  while (!existsSync(nearest)) nearest = dirname(nearest);
  for (const start of [nearest, realpathSync(nearest)]) {
    for (let path = start; path !== '/'; path = dirname(path)) {
      const { uid, gid, mode } = statSync(path);
      if (uid !== 0 || mode & 0o002 || (gid !== 0 && mode & 0o020)) throw new Error(explainUnsafePath(path));
    }
  }
}

export function checkPlaces(site: Site, login: Login, client: ClientLine): void {
  for (const path of [site.programDir, site.dataDir, dirname(site.unitFile)])
    client.touching(`reading ${path}`, () => existsSync(`${path}/.`));
  client.touching(`reading ${site.recordFile}`, () => readIfThere(site.recordFile));
  if (site.system)
    for (const file of [login.nodePath, site.program, site.modulesDir]) checkOnlyRootCanChange(file);
}

/** The server would say less clearly what is wrong with it. */
export function checkDataFolder({ dataDir }: Site): void {
  const probe = join(dataDir, 'enrolling.new');
  if (!existsSync(dataDir)) mkdirSync(dataDir, { mode: 0o700 });
  try {
    writeFileSync(probe, Buffer.alloc(PROBE_BYTES), { flush: true });
  } catch (error) {
    throw Object.assign(error as Error, { path: dataDir });
  } finally {
    if (existsSync(probe)) rmSync(probe);
  }
}

export function explainFailure(site: Site, error: unknown): string {
  const { syscall, errno, path = site.programDir } = error as NodeJS.ErrnoException;
  if (!syscall || !/^(mkdir|open|write|rename|fsync|close)$/.test(syscall)) return errorMessage(error);
  // Node has no name for this one.
  const printed = errno === -constants.errno.EDQUOT ? 'quota' : errorMessage(error);
  return explainDiskProblem(path.replace(/(\.new|\/install\.lock)$/, ''), printed);
}

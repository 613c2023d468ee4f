/** The stock disk, built once and kept in the user's cache. A machine only ever writes to an overlay on it. */
import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { cacheFolder } from '../../../build/setup/cache.js';

const run = promisify(execFile);
const recipe = join(import.meta.dirname, 'build-disk.sh');

export const diskFolder = join(
  cacheFolder,
  `debian-${createHash('sha256').update(readFileSync(recipe)).digest('hex').slice(0, 12)}`,
);

/** Vitest's global set-up. */
export default async function ensureDisk() {
  if (existsSync(diskFolder)) return;
  if (process.getuid() !== 0) throw new Error('Building the Debian disk needs root.');
  console.error('Building a Debian disk, which takes a few minutes the first time…');
  mkdirSync(cacheFolder, { recursive: true });
  const work = mkdtempSync(`${diskFolder}.partial-`);
  try {
    await run('sh', [recipe, work]);
    if (!existsSync(diskFolder)) renameSync(work, diskFolder);
  } finally {
    // A build that was cut short may have left /dev or /proc mounted in it.
    await run('rm', ['-rf', '--one-file-system', work]);
  }
}

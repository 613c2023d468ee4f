import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { filesIn } from '../../client/enroll/runtime/archive.js';
import { obtainPackage } from '../../client/enroll/runtime/package-cache.js';
import type { PinnedPackage } from '../../client/enroll/runtime/pins.js';

/** What tests download or build once. */
export const cacheFolder = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'sysadm');

/** The folder appears whole or not at all, so two checkouts may do this at once. */
export async function cached(name: string, fill: (folder: string) => Promise<void> | void): Promise<string> {
  const folder = join(cacheFolder, name);
  if (existsSync(folder)) return folder;
  mkdirSync(cacheFolder, { recursive: true });
  const work = mkdtempSync(`${folder}.partial-`);
  try {
    await fill(work);
    if (!existsSync(folder)) renameSync(work, folder);
  } finally {
    rmSync(work, { recursive: true, force: true });
  }
  return folder;
}

/** The path of the `node` or `node.exe` that this package holds. */
export async function cachedNode(pinned: PinnedPackage): Promise<string> {
  const program = `bin/${pinned.name.includes('-win-') ? 'node.exe' : 'node'}`;
  const folder = await cached(`${pinned.name}-${pinned.version}`, async (work) => {
    console.error(`Fetching ${pinned.name} ${pinned.version}…`);
    const files = await filesIn(await obtainPackage(work, pinned, () => {}));
    rmSync(work, { recursive: true });
    mkdirSync(dirname(join(work, program)), { recursive: true });
    writeFileSync(join(work, program), files.get(program) ?? '', { mode: 0o755 });
  });
  return join(folder, program);
}

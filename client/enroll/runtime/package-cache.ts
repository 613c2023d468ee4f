import { createHash, randomUUID } from 'node:crypto';
import { mkdir, readdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { SysadmError } from '../../../protocol/errors.js';
import type { Transfer } from '../types.js';
import type { PinnedPackage } from './pins.js';
import { download } from './registry.js';

function isGenuine(archive: Buffer, { integrity }: PinnedPackage): boolean {
  return `sha512-${createHash('sha512').update(archive).digest('base64')}` === integrity;
}

/** Keeps one version of each package. */
async function keep(folder: string, stem: string, file: string, archive: Buffer): Promise<void> {
  const draft = join(folder, `${file}.${randomUUID()}`);
  try {
    await mkdir(folder, { recursive: true });
    await writeFile(draft, archive);
    await rename(draft, join(folder, file));
    for (const other of await readdir(folder))
      if (other !== file && other.startsWith(stem) && /^\d/.test(other.slice(stem.length)))
        await rm(join(folder, other), { force: true });
  } catch {
    // A full disk here only costs another download next time.
    await rm(draft, { force: true }).catch(() => {});
  }
}

/** The package's archive, checked against its pin. In the folder it has the name that `npm pack` gives it. */
export async function obtainPackage(
  folder: string,
  pinned: PinnedPackage,
  onProgress: (transfer: Transfer) => void,
  signal?: AbortSignal,
): Promise<Buffer> {
  const stem = `${pinned.name.replace('@', '').replace('/', '-')}-`;
  const file = `${stem}${pinned.version}.tgz`;
  const cached = await readFile(join(folder, file)).catch(() => undefined);
  if (cached && isGenuine(cached, pinned)) return cached;
  const archive = await download(pinned, onProgress, signal);
  if (!isGenuine(archive, pinned))
    throw new SysadmError(
      'bad-peer',
      `What the registry sent as ${pinned.name} ${pinned.version} does not have the hash that SysAdm expects, so it was thrown away.`,
    );
  await keep(folder, stem, file, archive);
  return archive;
}

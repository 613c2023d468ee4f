import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { ElectronRuntime } from '../electron-runtime.js';
import type { Contents } from '../notices/notices.js';
import { writeLicences } from './licences.js';

/** Readies the copy of Electron that the app is about to be put into. */
export function prepareRuntimeFolder(
  folder: string,
  platform: string,
  { kind, version, folder: runtimeFolder }: ElectronRuntime,
  bundled: Contents,
): void {
  // Of a Mac's folder only the bundle is shipped, and it has not got our name yet.
  const isMac = platform === 'darwin';
  const resources = join(folder, isMac ? 'Electron.app/Contents/Resources' : 'resources');
  // Each runtime's own default app.
  for (const name of ['app', 'default_app.asar'])
    rmSync(join(resources, name), { recursive: true, force: true });
  writeLicences(isMac ? resources : folder, runtimeFolder, bundled);
  if (kind === 'fallback') {
    const warning = `Built on the fallback runtime, Electron ${version}, which gets no security fixes. Not for release.\n`;
    writeFileSync(join(folder, 'FALLBACK-RUNTIME.txt'), warning);
  }
}

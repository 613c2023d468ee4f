/** The Node that the client brought. */
import {
  closeSync,
  existsSync,
  fsyncSync,
  openSync,
  readdirSync,
  renameSync,
  rmdirSync,
  rmSync,
} from 'node:fs';
import { join } from 'node:path';
import type { Changes } from './changes.js';
import type { Site } from './site.js';

/** Gives the file that has just arrived its lasting name. */
export function adoptRuntime(incoming: string, path: string, changes: Changes): void {
  const file = openSync(incoming, 'r');
  try {
    fsyncSync(file);
  } finally {
    closeSync(file);
  }
  // One of that name may have been brought by another enrolment meanwhile, or be damaged.
  const isNew = !existsSync(path);
  renameSync(incoming, path);
  if (isNew) changes.onUndo(() => rmSync(path, { force: true }));
}

export function removeOtherRuntimes({ runtimeDir }: Site, inUse: string): void {
  if (!existsSync(runtimeDir)) return;
  for (const name of readdirSync(runtimeDir))
    if (!name.startsWith('incoming-') && join(runtimeDir, name) !== inUse) rmSync(join(runtimeDir, name));
  if (readdirSync(runtimeDir).length === 0) rmdirSync(runtimeDir);
}

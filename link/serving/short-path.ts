import { closeSync, mkdtempSync, openSync, rmSync, symlinkSync } from 'node:fs';
import { join, resolve } from 'node:path';

/** macOS and the BSDs take 103 bytes, and some of that is the socket's own name. */
const MAX_FOLDER_BYTES = 70;

/** A socket's path may be only about 100 bytes long. This lends a short one to the folder. Not for Windows. */
export async function withShortPath<Value>(
  folder: string,
  use: (shortPath: string) => Promise<Value>,
  system: NodeJS.Platform = process.platform,
): Promise<Value> {
  if (system === 'linux') {
    const descriptor = openSync(folder, 'r');
    return use(`/proc/self/fd/${descriptor}`).finally(() => closeSync(descriptor));
  }
  if (Buffer.byteLength(folder) <= MAX_FOLDER_BYTES) return use(folder);
  // The account's own temporary folder is long too, on macOS.
  const spare = mkdtempSync('/tmp/sysadm-');
  try {
    symlinkSync(resolve(folder), join(spare, 'to'));
    return await use(join(spare, 'to'));
  } finally {
    rmSync(spare, { recursive: true, force: true });
  }
}

import { renameSync } from 'node:fs';
import { errorCode } from '../protocol/errors.js';

const PATIENCE_MS = 2000;
const PAUSE_MS = 10;

/** Neither file may be open in this process. On Windows it waits out another's reading, such as a virus scanner's. */
export function moveIntoPlace(from: string, to: string): void {
  for (const deadline = performance.now() + PATIENCE_MS; ;) {
    try {
      return renameSync(from, to);
    } catch (error) {
      const isInUse = process.platform === 'win32' && /^E(PERM|BUSY|ACCES)$/.test(errorCode(error) ?? '');
      if (!isInUse || performance.now() > deadline) throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, PAUSE_MS);
    }
  }
}

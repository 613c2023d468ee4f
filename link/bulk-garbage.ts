/**
 * Buffers lie outside V8's heap, so bulk hardly fills its young part. They pile up until V8 collects the whole heap,
 * dozens of times a second. Collecting the young part early is far cheaper, and keeps memory low.
 */
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

const COLLECT_EVERY_BYTES = 8 * 1024 * 1024;

type Collect = (options: { type: 'minor' }) => unknown;

let [passedBytes, collect] = [0, undefined as Collect | undefined];

function findCollector(): Collect {
  if (globalThis.gc) return globalThis.gc;
  setFlagsFromString('--expose-gc');
  const found = runInNewContext('globalThis.gc') as Collect | undefined;
  setFlagsFromString('--no-expose-gc');
  return found ?? ((): void => {});
}

/** Call it with the size of each buffer that passes and is not used again. */
export function noteBulk(bytes: number): void {
  if ((passedBytes += bytes) < COLLECT_EVERY_BYTES) return;
  passedBytes = 0;
  (collect ??= findCollector())({ type: 'minor' });
}

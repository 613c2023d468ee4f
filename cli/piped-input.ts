import { fstatSync } from 'node:fs';
import { createRequire } from 'node:module';
import type * as Koffi from 'koffi';

const POLLHUP = 0x10;
const FIONREAD = process.platform === 'linux' ? 0x541b : 0x4004667f;
const cLibraries: Partial<Record<NodeJS.Platform, string>> = {
  linux: 'libc.so.6',
  darwin: 'libSystem.dylib',
};

/** Node cannot look into a pipe without taking from it. Undefined where the system cannot be asked either. */
function peek(): { waitingBytes: number; isClosed: boolean } | undefined {
  try {
    const koffi = createRequire(import.meta.filename)('koffi') as typeof Koffi.default;
    const libc = koffi.load(cLibraries[process.platform] ?? '');
    // A struct pollfd for descriptor 0, whose last two bytes the system fills.
    const [watched, count] = [new Int16Array([0, 0, 1, 0]), new Int32Array(1)];
    libc.func('int poll(void *, unsigned long, int)')(watched, 1, 0);
    if (libc.func('int ioctl(int, unsigned long, ...)')(0, FIONREAD, 'void *', count) !== 0) return;
    return { waitingBytes: count[0] ?? 0, isClosed: Boolean((watched[3] ?? 0) & POLLHUP) };
  } catch {
    return undefined;
  }
}

/** Whether something is being given on standard input. None of it is read, which would break `while read` loops. */
export function hasPipedInput(): boolean {
  const input = fstatSync(0);
  if (input.isFile()) return input.size > 0;
  if (!input.isFIFO() && !input.isSocket()) return false;
  const pipe = peek();
  // A shell's pipe has a writer that may be slow. A socket is often just how a parent program starts this one.
  return pipe ? pipe.waitingBytes > 0 || (input.isFIFO() && !pipe.isClosed) : input.isFIFO();
}

/** Windows' own programs and functions. */
import { createRequire } from 'node:module';
import { join } from 'node:path';
import type * as Koffi from 'koffi';

export function systemTool(name: string): string {
  return join(process.env.SystemRoot ?? 'C:\\Windows', 'System32', name);
}

/** A number, since no handle needs more than 32 bits. */
export type Handle = number;

export interface Kernel {
  snapshot(kinds: number, pid: number): Handle;
  nextProcess(snapshot: Handle, entry: Buffer): number;
  firstProcess(snapshot: Handle, entry: Buffer): number;
  openProcess(rights: number, isInherited: number, pid: number): Handle;
  processTimes(process: Handle, created: Buffer, exited: Buffer, kernel: Buffer, user: Buffer): number;
  terminate(process: Handle, exitCode: number): number;
  wait(handle: Handle, ms: number): number;
  close(handle: Handle): number;
  isLeadByte(codePage: number, byte: number): number;
  toUtf16(
    codePage: number,
    flags: number,
    from: Uint8Array,
    bytes: number,
    to: Buffer,
    units: number,
  ): number;
}

function bind(koffi: typeof Koffi.default): Kernel {
  const library = koffi.load('kernel32.dll');
  const call = (result: string, rest: string): ReturnType<typeof library.func> =>
    library.func(`${result} __stdcall ${rest}`);
  return {
    snapshot: call('intptr_t', 'CreateToolhelp32Snapshot(uint32_t, uint32_t)'),
    firstProcess: call('int', 'Process32FirstW(intptr_t, void *)'),
    nextProcess: call('int', 'Process32NextW(intptr_t, void *)'),
    openProcess: call('intptr_t', 'OpenProcess(uint32_t, int, uint32_t)'),
    processTimes: call('int', 'GetProcessTimes(intptr_t, void *, void *, void *, void *)'),
    terminate: call('int', 'TerminateProcess(intptr_t, uint32_t)'),
    wait: call('uint32_t', 'WaitForSingleObject(intptr_t, uint32_t)'),
    close: call('int', 'CloseHandle(intptr_t)'),
    isLeadByte: call('int', 'IsDBCSLeadByteEx(uint32_t, uint8_t)'),
    toUtf16: call('int', 'MultiByteToWideChar(uint32_t, uint32_t, void *, int, void *, int)'),
  };
}

let loaded: Kernel | null | undefined;

/** Null on other systems, and without `koffi`. */
export function windowsKernel(): Kernel | null {
  if (process.platform !== 'win32') return null;
  try {
    if (loaded === undefined)
      loaded = bind(createRequire(import.meta.filename)('koffi') as typeof Koffi.default);
  } catch {
    loaded = null;
  }
  return loaded;
}

import { closeSync, readdirSync } from 'node:fs';
import { readSystemFile } from '../../platform/system-tool.js';
import { REPORTS_FD } from '../messages.js';
import { libc, O_CLOEXEC } from './libc.js';

const F_SETFD = 2;
const FD_CLOEXEC = 1;

/** Whoever started the server may have left it descriptors, and Node marks only the lowest as not to be passed on. */
export function keepDescriptorsFromJobs(): void {
  if (process.platform !== 'linux') return;
  let open: number[];
  try {
    open = readdirSync('/proc/self/fd').map(Number);
  } catch {
    return;
  }
  for (const descriptor of open.filter((number) => number > 2)) {
    const flags = /^flags:\s*(\d+)/m.exec(readSystemFile(`/proc/self/fdinfo/${descriptor}`))?.[1];
    if (!flags || parseInt(flags, 8) & O_CLOEXEC) continue;
    if (libc) libc.fcntl(descriptor, F_SETFD, 'int', FD_CLOEXEC);
    // Electron has some of its own.
    else if (descriptor > REPORTS_FD && !process.versions.electron) closeSync(descriptor);
  }
}

import { join } from 'node:path';
import { projectRoot } from '../bundles.js';
import { runAttached } from './child.js';

/** The fault test at full size. */
export function main(): Promise<number> {
  const env = { SYSADM_FAULT_JOBS: '20000', ...process.env };
  return runAttached(process.execPath, [join('node_modules', 'vitest', 'vitest.mjs'), 'run', 'test/faults'], {
    cwd: projectRoot,
    env,
  });
}

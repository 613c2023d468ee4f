import { join } from 'node:path';
import { projectRoot } from '../bundles.js';
import { runAttached } from './child.js';
import { ensureSystemPackages } from './system-packages.js';

/** The tests on a whole virtual machine. Arguments go to Vitest. */
export async function main(args: string[]): Promise<number> {
  if (!ensureSystemPackages(['machine'])) return 1;
  const vitest = [join('node_modules', 'vitest', 'vitest.mjs'), 'run', '--reporter=verbose'];
  const config = join('test', 'machine', 'vitest.config.ts');
  return runAttached(process.execPath, [...vitest, '--config', config, ...args], { cwd: projectRoot });
}

import { randomInt } from 'node:crypto';
import { join } from 'node:path';
import { projectRoot } from '../bundles.js';
import { runAttached } from './child.js';

/** The fuzz tests at length, with a fresh seed. Arguments choose files in place of all. */
export function main(args: string[]): Promise<number> {
  const env = { SYSADM_FUZZ_SCALE: '100', SYSADM_TEST_SEED: String(randomInt(2 ** 31)), ...process.env };
  console.log(`SYSADM_TEST_SEED=${env.SYSADM_TEST_SEED} SYSADM_FUZZ_SCALE=${env.SYSADM_FUZZ_SCALE}`);
  // Each case has a time limit of its own.
  const vitest = [join('node_modules', 'vitest', 'vitest.mjs'), 'run', '--testTimeout=0'];
  return runAttached(process.execPath, [...vitest, ...(args.length > 0 ? args : ['test/fuzz'])], {
    cwd: projectRoot,
    env,
  });
}

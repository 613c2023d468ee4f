import { runBenchmarks } from '../../bench/run.js';
import { bundleAll } from '../bundles.js';
import { ensureSystemPackages } from './system-packages.js';

/** Arguments name the groups to measure; by default all. */
export async function main(args: string[]): Promise<number> {
  if (!ensureSystemPackages(['run', 'test', 'bench'])) return 1;
  await bundleAll();
  return runBenchmarks(args);
}

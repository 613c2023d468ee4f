import { join } from 'node:path';
import { bundleAll, projectRoot } from '../bundles.js';
import { runAttached } from './child.js';

export async function main(args: string[]): Promise<number> {
  await bundleAll();
  // npm moves to the project's folder; file arguments are relative to where the person was.
  const cwd = process.env.INIT_CWD;
  return runAttached(process.execPath, [join(projectRoot, 'dist', 'sysadm.cjs'), ...args], { cwd });
}

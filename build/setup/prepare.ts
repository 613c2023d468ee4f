import { bundleAll } from '../bundles.js';
import { writeDeclarations } from '../declarations.js';

/** What npm runs before it packs this package or installs it from git. */
export async function main(): Promise<number> {
  await bundleAll();
  writeDeclarations();
  return 0;
}

import { bundleAll } from '../../build/bundles.js';

/** Whole-program tests run the files that users get. */
export default async function setup() {
  await bundleAll();
}

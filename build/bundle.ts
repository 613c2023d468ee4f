import { bundleAll } from './bundles.js';

await bundleAll();

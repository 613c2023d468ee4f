import { defineConfig } from 'vitest/config';
import usual from '../../vitest.config.js';

export default defineConfig({
  test: {
    ...usual.test,
    include: ['test/machine/**/*.test.ts'],
    projects: undefined,
    // An emulated machine takes a whole core.
    maxWorkers: 2,
    globalSetup: [
      ...usual.test.globalSetup,
      'test/machine/support/disk.ts',
      'test/machine/support/downloads.ts',
    ],
    testTimeout: 40 * 60_000,
  },
});

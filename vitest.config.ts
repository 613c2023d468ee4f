import { defaultExclude, defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['*/**/*.test.{ts,tsx}'],
    // The last has a configuration of its own.
    exclude: [...defaultExclude, 'test/machine/**'],
    globalSetup: ['test/support/build-first.ts'],
    setupFiles: ['test/support/seed.ts'],
    // Generous, because they only catch hangs: no test measures speed.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    expect: { poll: { timeout: 60_000, interval: 25 } },
    maxWorkers: 2,
  },
});

import { defaultExclude, defineConfig } from 'vitest/config';
import { testPlan } from './build/setup/test-plan.js';

const shared = {
  setupFiles: ['test/support/seed.ts'],
  // Generous, because they only catch hangs: no test measures speed.
  testTimeout: 120_000,
  hookTimeout: 120_000,
  expect: { poll: { timeout: 60_000, interval: 25 } },
};

const { include, exclude, withoutKoffi = [] } = testPlan();

export default defineConfig({
  test: {
    ...shared,
    globalSetup: ['test/support/build-first.ts'],
    // One more than two cores can keep busy, since tests often wait for a time limit or a retry.
    maxWorkers: 3,
    projects: [
      {
        test: {
          ...shared,
          name: 'units',
          include: ['*/**/*.test.{ts,tsx}'],
          exclude: [...defaultExclude, 'test/**'],
        },
      },
      {
        test: {
          ...shared,
          name: 'programs',
          include,
          exclude,
          // They fake nothing, so they can share loaded modules and keys.
          isolate: false,
        },
      },
      {
        // The server has a second way to start jobs, for where it has no koffi.
        test: {
          ...shared,
          name: 'without koffi',
          include: withoutKoffi,
          env: { SYSADM_TEST_WITHOUT_KOFFI: '1' },
        },
      },
    ],
  },
});

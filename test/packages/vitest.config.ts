import { defineConfig } from 'vitest/config';
import usual from '../../vitest.config.js';

export default defineConfig({
  test: { ...usual.test, include: ['test/packages/**/*.test.ts'], projects: undefined },
});

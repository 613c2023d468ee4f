import { defineConfig } from 'vitest/config';
import { overSsh } from '../../build/setup/test-plan.js';
import usual from '../../vitest.config.js';

export default defineConfig({ test: { ...usual.test, include: overSsh, projects: undefined } });

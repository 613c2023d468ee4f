import { defineConfig } from 'vitest/config';
import usual, { overSsh } from '../../vitest.config.js';

export default defineConfig({ test: { ...usual.test, include: overSsh, projects: undefined } });

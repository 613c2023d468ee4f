// Behind `npm start`, `npm test` and `npm run sysadm`. Plain JavaScript, because it runs before anything is
// installed: it installs what package-lock.json names, then hands over to build/setup/TASK.ts.
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';

const root = join(import.meta.dirname, '..');

/**
 * @param {string} lockFile
 * @returns {Record<string, { version?: string, optional?: boolean, devOptional?: boolean }>}
 */
function packagesIn(lockFile) {
  return JSON.parse(readFileSync(join(root, lockFile), 'utf8')).packages;
}

/** @returns {boolean} */
function isInstalled() {
  try {
    const installed = packagesIn('node_modules/.package-lock.json');
    return Object.entries(packagesIn('package-lock.json')).every(
      ([path, { version, optional }]) => path === '' || optional || installed[path]?.version === version,
    );
  } catch {
    return false;
  }
}

if (!isInstalled()) {
  console.error('Installing npm packages…');
  const { status } = spawnSync('npm ci --include=dev --loglevel=error', {
    cwd: root,
    shell: true,
    // Standard output belongs to the task.
    stdio: ['ignore', 2, 2],
  });
  if (status !== 0) {
    console.error('"npm ci" failed. Mend the cause shown above and try again.');
    process.exit(1);
  }
}

const [task, ...args] = process.argv.slice(2);
try {
  const { register } = await import('tsx/esm/api');
  register();
  /** @type {{ main: (args: string[]) => Promise<number> }} */
  const { main } = await import(`./setup/${task}.ts`);
  process.exitCode = await main(args);
} catch (error) {
  console.error(error instanceof Error ? error.message : error);
  process.exitCode = 1;
}

// Behind `npm start`, `npm test` and most other scripts. Plain JavaScript, because it runs before anything is
// installed: it installs what package-lock.json names, then hands over to build/setup/TASK.ts.
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { completeDependencies, undoStrayLink } from './setup/global-git-install.mjs';

const root = join(import.meta.dirname, '..');

/**
 * @param {string} lockFile
 * @returns {Record<string, { version?: string, optional?: boolean, dev?: boolean }>}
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

const [task, ...args] = process.argv.slice(2);
// The `npm ci` below runs `prepare` in turn, which has nothing to add to the task at hand.
if (task === 'prepare' && (process.env.SYSADM_INSTALLING || undoStrayLink(root))) process.exit(0);

if (!isInstalled()) {
  console.error('Installing npm packages…');
  const { status } = spawnSync('npm ci --include=dev --global=false --dry-run=false --loglevel=error', {
    cwd: root,
    shell: true,
    env: { ...process.env, SYSADM_INSTALLING: '1' },
    // Standard output belongs to the task.
    stdio: ['ignore', 2, 2],
  });
  if (status !== 0) {
    console.error('"npm ci" failed. Mend the cause shown above and try again.');
    process.exit(1);
  }
}

if (task === 'prepare') completeDependencies(root, packagesIn('package-lock.json'));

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

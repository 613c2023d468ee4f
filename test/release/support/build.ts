/** Builds a released commit from git, with the packages that its own lock file names. */
import { execFile, spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { projectRoot } from '../../../build/bundles.js';
import { cacheFolder } from '../../../build/setup/cache.js';

export function isInHistory(commit: string): boolean {
  return spawnSync('git', ['cat-file', '-e', `${commit}^{commit}`], { cwd: projectRoot }).status === 0;
}

export function folderOf(commit: string): string {
  return join(cacheFolder, `release-${commit.slice(0, 12)}-${process.platform}-${process.arch}`);
}

function run(cwd: string, program: string, ...args: string[]) {
  // The `npm test` around us names this checkout as the project.
  const { npm_config_local_prefix, ...env } = process.env;
  return promisify(execFile)(program, args, { cwd, env });
}

/** Gives npm a head start: it then fetches only the packages whose version differs today. */
async function borrowPackages(work: string) {
  const [source, target] = [join(projectRoot, 'node_modules'), join(work, 'node_modules')];
  await run(work, 'cp', fs.statSync(source).dev === fs.statSync(work).dev ? '-alH' : '-aH', source, target);
  // npm rewrites this one in place, so it must not be a link. It is believed only while it is the newest file.
  const inventory = '.package-lock.json';
  fs.rmSync(join(target, inventory));
  fs.copyFileSync(join(source, inventory), join(target, inventory));
}

async function buildIn(work: string, commit: string) {
  await run(projectRoot, 'git', 'archive', '--output', join(work, 'source.tar'), commit);
  await run(work, 'tar', 'xf', 'source.tar');
  fs.rmSync(join(work, 'source.tar'));
  await borrowPackages(work);
  await run(work, 'npm', 'install', '--include=dev', '--no-save', '--ignore-scripts', '--prefer-offline');
  await run(work, 'npm', 'run', 'build');
  const { packages } = JSON.parse(fs.readFileSync(join(work, 'package-lock.json'), 'utf8'));
  for (const [path, { dev }] of Object.entries<{ dev?: boolean }>(packages))
    if (dev) fs.rmSync(join(work, path), { recursive: true, force: true });
}

/** The folder appears whole or not at all, so two test files may do this at once. */
export async function ensureBuilt(commit: string) {
  const folder = folderOf(commit);
  if (fs.existsSync(folder)) return;
  fs.mkdirSync(dirname(folder), { recursive: true });
  const work = fs.mkdtempSync(`${folder}.partial-`);
  try {
    await buildIn(work, commit);
    fs.renameSync(work, folder);
  } catch (error) {
    if (!fs.existsSync(folder)) throw error;
  } finally {
    fs.rmSync(work, { recursive: true, force: true });
  }
}

import { execFileSync } from 'node:child_process';
import { cpSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { projectRoot } from '../../../build/bundles.js';
import { scratchFolder } from '../../support/scratch.js';

const NOT_SOURCES = /^(node_modules|dist|release|test|test-results|bench|docs|\.git|\.cache)$|\.tgz$/;

/** Not a symbolic link, through which electron-builder finds only some of them. */
function copyDependencies(folder) {
  const source = join(projectRoot, 'node_modules');
  const how = statSync(source).dev === statSync(folder).dev ? '-al' : '-a';
  execFileSync('cp', [how, source, folder]);
}

/** A copy of the sources to build in, since other tests are running what is in this checkout's dist/. */
export function copyCheckout({ withDependencies }) {
  const folder = join(scratchFolder(), 'sysadm');
  for (const name of readdirSync(projectRoot).filter((name) => !NOT_SOURCES.test(name)))
    cpSync(join(projectRoot, name), join(folder, name), { recursive: true });
  // The test's registry packs each dependency afresh, so the hashes would not match.
  const lock = JSON.parse(readFileSync(join(projectRoot, 'package-lock.json'), 'utf8'), (key, value) =>
    key === 'integrity' ? undefined : value,
  );
  writeFileSync(join(folder, 'package-lock.json'), JSON.stringify(lock));
  if (withDependencies) copyDependencies(folder);
  return folder;
}

/** Without what the `npm test` around us has set, which another npm would take for its own settings. */
export function withoutNpmSettings(env) {
  return Object.fromEntries(
    Object.entries(env).filter(([name]) => !/^(npm_|INIT_CWD$|NODE_ENV$)/i.test(name)),
  );
}

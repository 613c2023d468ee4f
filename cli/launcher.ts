/**
 * The `sysadm` command. Reading the program's text takes longer than most commands do, so this loads it with the
 * compiled code that an earlier run left in the profile.
 */
import { readFileSync, statSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { version } from '../package.json';

const program = join(import.meta.dirname, 'sysadm-cli.cjs');

async function launch(): Promise<void> {
  const [{ Script }, { createRequire }, { CodeCache }] = await Promise.all([
    import('node:vm'),
    import('node:module'),
    import('./code-cache.js'),
  ]);
  const { size, mtimeMs, ino } = statSync(program);
  const cache = new CodeCache([program, size, mtimeMs, ino, process.version, process.arch].join());
  const cachedData = cache.read();
  const text = `(function (require, __filename, __dirname) {${readFileSync(program, 'utf8')}\n})`;
  const script = new Script(text, { filename: program, cachedData });
  // The functions that a run needs have been compiled by its end.
  if (process.argv[2] === 'run' && (!cachedData || script.cachedDataRejected))
    process.once('exit', (code) => code === 0 && cache.write(() => script.createCachedData()));
  const run = script.runInThisContext() as (...args: unknown[]) => void;
  run(createRequire(program), program, import.meta.dirname);
}

if (process.argv.length === 3 && process.argv[2] === '--version') {
  // Without the set-up of a stream.
  writeSync(1, `${version}\n`);
} else void launch();

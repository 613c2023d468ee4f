/**
 * The `sysadm` command. Parsing the program takes longer than most commands do. So it follows this in the same file,
 * commented out, and is loaded with the compiled code that an earlier run left in the profile.
 */
import { readFileSync, statSync, writeSync } from 'node:fs';
import { version } from '../package.json';
import { PROGRAM_MARK } from './program-mark.js';

const program = import.meta.filename;

async function launch(): Promise<void> {
  const [{ Script }, { createRequire }, { CodeCache }] = await Promise.all([
    import('node:vm'),
    import('node:module'),
    import('./code-cache.js'),
  ]);
  const { size, mtimeMs, ino } = statSync(program);
  const cache = new CodeCache([program, size, mtimeMs, ino, process.version, process.arch].join());
  const cachedData = cache.read();
  const whole = readFileSync(program, 'utf8');
  const start = whole.indexOf(`\n${PROGRAM_MARK}`);
  const text = `(function (require, __filename, __dirname) {${whole.slice(start).replaceAll(`\n${PROGRAM_MARK}`, '\n')}\n})`;
  const lineOffset = whole.slice(0, start).split('\n').length - 1;
  const script = new Script(text, { filename: program, lineOffset, cachedData });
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

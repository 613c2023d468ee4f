import { build, type BuildOptions } from 'esbuild';
import { spawnSync } from 'node:child_process';
import { readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PROGRAM_MARK } from '../cli/program-mark.js';
import { writeIcons } from './icons/icons.js';

export const projectRoot = join(import.meta.dirname, '..');

/** Loaded from node_modules, and only when needed. The last two are optional extras of `ws`. */
const nativeModules = ['libsql', 'keytar', 'koffi', 'bufferutil', 'utf-8-validate'];

function command(entry: string, name: string): BuildOptions {
  return {
    entryPoints: [entry],
    outfile: `dist/${name}.cjs`,
    platform: 'node',
    format: 'cjs',
    target: 'node20',
    external: nativeModules,
    banner: { js: '#!/usr/bin/env node' },
    define: { 'import.meta.dirname': '__dirname', 'import.meta.filename': '__filename' },
    supported: { 'dynamic-import': false },
  };
}

const MAIN_PIECE = 'main-';
const production: BuildOptions = { minify: true, define: { 'process.env.NODE_ENV': '"production"' } };
/** The Chromium of the oldest Electron that is supported. */
const page: BuildOptions = { ...production, platform: 'browser', target: 'chrome130' };

const desktop: BuildOptions[] = [
  {
    ...production,
    entryPoints: ['main/entry.ts'],
    outdir: 'dist',
    entryNames: 'main',
    // What is imported late is then parsed late too. The pieces lie beside main.js, since they find files from there.
    splitting: true,
    metafile: true,
    chunkNames: `${MAIN_PIECE}[name]-[hash]`,
    platform: 'node',
    format: 'esm',
    target: 'node20',
    external: ['electron', ...nativeModules],
    // The bundled CommonJS libraries call require().
    banner: {
      js: "import { createRequire as $require } from 'node:module'; const require = $require(import.meta.url);",
    },
  },
  // A sandboxed preload cannot be an ES module.
  {
    ...page,
    entryPoints: ['preload/entry.ts'],
    outfile: 'dist/preload.cjs',
    format: 'cjs',
    external: ['electron'],
  },
  // The terminal is larger than all the rest, and the first paint does not need it.
  {
    ...page,
    entryPoints: ['renderer/entry.tsx'],
    outfile: 'dist/renderer/app.js',
    external: ['./terminal.js'],
  },
  {
    ...page,
    entryPoints: ['renderer/terminals/terminal.ts'],
    outfile: 'dist/renderer/terminal.js',
    format: 'esm',
  },
  { ...page, entryPoints: ['renderer/styles/app.css'], outfile: 'dist/renderer/app.css' },
  {
    entryPoints: ['renderer/index.html'],
    outfile: 'dist/renderer/index.html',
    loader: { '.html': 'copy' },
  },
];

const bundles: BuildOptions[] = [
  ...desktop,
  command('server/entry.ts', 'sysadm-server'),
  command('bridge/entry.ts', 'sysadm-bridge'),
  // Sent through SSH and run as the body of a function, where a "#!" line has no place.
  { ...command('installer/entry.ts', 'sysadm-installer'), banner: {} },
  command('installer/relay-entry.ts', 'sysadm-relay'),
  {
    ...command('index.ts', 'index'),
    outfile: 'dist/index.js',
    format: 'esm',
    define: {},
    supported: {},
    // The bundled CommonJS libraries call require().
    banner: {
      js: "import { createRequire as $require } from 'node:module'; const require = $require(import.meta.url);",
    },
  },
];

/** Empty outside a git checkout. */
function sourceTime(): string {
  const { stdout } = spawnSync('git', ['log', '-1', '--format=%ct'], { cwd: projectRoot, encoding: 'utf8' });
  return stdout?.trim() ?? '';
}

/**
 * Other characters make Node read a file more slowly, and some would end the comment that a line is. esbuild leaves
 * them only in comments and regular expressions, where an escape is the same, and in `String.raw`.
 */
function toAscii(code: string): string {
  if (/String\.raw`[^`]*[^`\n\t -~]/.test(code))
    throw new Error('A String.raw holds a character beyond ASCII.');
  return code.replace(/[^\n\t -~]/g, (found) => `\\u${found.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

async function bundleCli(options: (own: BuildOptions) => BuildOptions): Promise<void> {
  const textOf = async (own: BuildOptions): Promise<string> =>
    (await build({ ...options(own), write: false })).outputFiles[0]?.text ?? '';
  const [launcher, program] = await Promise.all([
    textOf(command('cli/launcher.ts', 'sysadm')),
    // Node reads the whole file at each start. Names are kept, for the log's stack traces.
    textOf({
      ...command('cli/entry.ts', 'sysadm'),
      banner: {},
      minifyWhitespace: true,
      minifySyntax: true,
      lineLimit: 400,
    }),
  ]);
  const lines = toAscii(program)
    .split('\n')
    .map((line) => `${PROGRAM_MARK}${line}\n`);
  writeFileSync(join(projectRoot, 'dist/sysadm.cjs'), launcher + lines.join(''), { mode: 0o755 });
}

export async function bundleAll(): Promise<void> {
  const dist = join(projectRoot, 'dist');
  writeIcons(join(dist, 'icons'));
  const stamp = { 'process.env.SYSADM_SOURCE_TIME': JSON.stringify(sourceTime()) };
  const complete = (options: BuildOptions): BuildOptions => ({
    absWorkingDir: projectRoot,
    bundle: true,
    logLevel: 'warning',
    ...options,
    define: { ...options.define, ...stamp },
  });
  const [results] = await Promise.all([
    Promise.all(bundles.map((options) => build(complete(options)))),
    bundleCli(complete),
  ]);
  const written = results.flatMap(({ metafile }) => Object.keys(metafile?.outputs ?? {}));
  const isStale = (name: string): boolean => name.startsWith(MAIN_PIECE) && !written.includes(`dist/${name}`);
  for (const name of readdirSync(dist).filter(isStale)) rmSync(join(dist, name), { force: true });
}

import { build, type BuildOptions, type Metafile } from 'esbuild';
import { spawnSync } from 'node:child_process';
import { readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join, parse } from 'node:path';
import { PROGRAM_MARK } from '../cli/program-mark.js';
import { writeIcons } from './icons/icons.js';
import { bundledPackages, Notices, type Contents } from './notices/notices.js';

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

/** In the npm package and in the desktop app, which both enrol machines. */
const sharedPrograms: BuildOptions[] = [
  command('server/entry.ts', 'sysadm-server'),
  // Sent through SSH and run as the body of a function, where a "#!" line has no place.
  { ...command('installer/entry.ts', 'sysadm-installer'), banner: {} },
  command('installer/relay-entry.ts', 'sysadm-relay'),
];

const npmPrograms: BuildOptions[] = [
  command('bridge/entry.ts', 'sysadm-bridge'),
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

interface Bundler {
  /** Adds what all bundles share. */
  complete(options: BuildOptions): BuildOptions & { metafile: true };
  notices: Notices;
}

async function bundleText(
  { complete }: Bundler,
  options: BuildOptions,
): Promise<{ text: string; metafile: Metafile }> {
  const { outputFiles, metafile } = await build({ ...complete(options), write: false });
  return { text: outputFiles[0]?.text ?? '', metafile };
}

function writeNoticesBeside({ notices }: Bundler, program: string, metafiles: Metafile[]): string {
  const { dir, name, base } = parse(program);
  const text = notices.describe(base, bundledPackages(metafiles));
  writeFileSync(join(projectRoot, dir, `${name}.NOTICES.txt`), text);
  return text;
}

/** It ends with its notices too, since it is copied alone: by enrolling, or by hand. */
async function bundleProgram(bundler: Bundler, options: BuildOptions): Promise<Metafile> {
  const { outfile = '' } = options;
  const { text, metafile } = await bundleText(bundler, options);
  const lines = toAscii(writeNoticesBeside(bundler, outfile, [metafile]))
    .trimEnd()
    .split('\n');
  writeFileSync(join(projectRoot, outfile), `${text}\n${lines.map((line) => `// ${line}\n`).join('')}`);
  return metafile;
}

/** Node reads the whole file at each start, so its notices are only beside it. */
async function bundleCli(bundler: Bundler): Promise<void> {
  const [launcher, program] = await Promise.all([
    bundleText(bundler, command('cli/launcher.ts', 'sysadm')),
    // Names are kept, for the log's stack traces.
    bundleText(bundler, {
      ...command('cli/entry.ts', 'sysadm'),
      banner: {},
      minifyWhitespace: true,
      minifySyntax: true,
      lineLimit: 400,
    }),
  ]);
  writeNoticesBeside(bundler, 'dist/sysadm.cjs', [launcher.metafile, program.metafile]);
  const lines = toAscii(program.text)
    .split('\n')
    .map((line) => `${PROGRAM_MARK}${line}\n`);
  writeFileSync(join(projectRoot, 'dist/sysadm.cjs'), launcher.text + lines.join(''), { mode: 0o755 });
}

/** Gives the packages that are bundled into the desktop app. */
export async function bundleAll(): Promise<Contents> {
  const dist = join(projectRoot, 'dist');
  writeIcons(join(dist, 'icons'));
  const stamp = { 'process.env.SYSADM_SOURCE_TIME': JSON.stringify(sourceTime()) };
  const bundler: Bundler = {
    complete: (options) => ({
      absWorkingDir: projectRoot,
      bundle: true,
      logLevel: 'warning',
      ...options,
      metafile: true,
      define: { ...options.define, ...stamp },
    }),
    notices: new Notices(projectRoot),
  };
  const [inDesktop] = await Promise.all([
    Promise.all([
      ...desktop.map(async (options) => (await build(bundler.complete(options))).metafile),
      ...sharedPrograms.map((options) => bundleProgram(bundler, options)),
    ]),
    ...npmPrograms.map((options) => bundleProgram(bundler, options)),
    bundleCli(bundler),
  ]);
  const written = inDesktop.flatMap(({ outputs }) => Object.keys(outputs));
  const isStale = (name: string): boolean => name.startsWith(MAIN_PIECE) && !written.includes(`dist/${name}`);
  for (const name of readdirSync(dist).filter(isStale)) rmSync(join(dist, name), { force: true });
  return bundledPackages(inDesktop);
}

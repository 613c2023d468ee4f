import { build, type BuildOptions } from 'esbuild';
import { existsSync } from 'node:fs';
import { join } from 'node:path';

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

const bundles: BuildOptions[] = [
  command('src/cli/entry.ts', 'sysadm'),
  command('src/server/entry.ts', 'sysadm-server'),
  command('src/bridge/entry.ts', 'sysadm-bridge'),
  // Sent through SSH and run as the body of a function, where a "#!" line has no place.
  { ...command('src/client/enroll/remote/entry.ts', 'sysadm-installer'), banner: {} },
];

export async function bundleAll(): Promise<void> {
  const present = bundles.filter((options) => existsSync(join(projectRoot, String(options.entryPoints))));
  await Promise.all(
    present.map((options) =>
      build({ absWorkingDir: projectRoot, bundle: true, logLevel: 'warning', ...options }),
    ),
  );
}

import { build } from 'electron-builder';
import { spawnSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { bundleAll, projectRoot } from '../bundles.js';
import { announceRuntime, findElectronRuntime } from '../electron-runtime.js';
import { appIcon } from '../icons/icons.js';
import { builderConfig } from '../package/builder-config.js';
import { makeDebianPackage } from '../package/debian.js';
import { prepareRuntimeFolder } from '../package/runtime-folder.js';

/** Packages the desktop app for this system. `--out FOLDER` replaces release/; `--quick` does not compress. */
export async function main(args: string[]): Promise<number> {
  const { values } = parseArgs({
    args,
    options: { out: { type: 'string' }, quick: { type: 'boolean', default: false } },
  });
  const output = values.out ? resolve(process.env.INIT_CWD ?? '', values.out) : join(projectRoot, 'release');
  const [runtime, bundled] = await Promise.all([findElectronRuntime(), bundleAll()]);
  announceRuntime(runtime);

  mkdirSync(output, { recursive: true });
  const icon = join(output, 'icon.png');
  writeFileSync(icon, appIcon(512));
  let appFolder = '';
  const made = await build({
    projectDir: projectRoot,
    publish: 'never',
    config: {
      ...builderConfig(runtime, output, icon, values.quick),
      afterExtract({ appOutDir, electronPlatformName }) {
        appFolder = appOutDir;
        prepareRuntimeFolder(appOutDir, electronPlatformName, runtime, bundled);
      },
    },
  });

  if (process.platform === 'linux') {
    if (spawnSync('dpkg-deb', ['--version']).error)
      console.error('dpkg-deb is not installed, so no .deb is made.');
    else made.push(makeDebianPackage(appFolder, output, runtime, values.quick));
  }
  console.log([appFolder, ...made].join('\n'));
  return 0;
}

/** Wraps the Linux folder as a .deb. electron-builder's own target has to download its tools. */
import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import manifest from '../../package.json';
import { projectRoot } from '../bundles.js';
import type { ElectronRuntime } from '../electron-runtime.js';
import { appIcon } from '../icons/icons.js';
import { readPackageList } from '../setup/system-packages.js';
import { desktopEntry, EXECUTABLE_NAME, SUMMARY } from './builder-config.js';
import { LICENCE_FILES } from './licences.js';

const APP_FOLDER = `/opt/${manifest.productName}`;
const ICON_SIZES = [16, 32, 48, 64, 128, 256];
const architectures: Record<string, string> = { x64: 'amd64', arm: 'armhf' };

function fields(entries: Record<string, string>, separator: string): string {
  return Object.entries(entries)
    .map(([key, value]) => `${key}${separator}${value}\n`)
    .join('');
}

function libraries(): string {
  const list = fs.readFileSync(join(projectRoot, 'build', 'system-packages'), 'utf8');
  return readPackageList(list, ['run'])
    .filter(([name]) => name?.startsWith('lib'))
    .map((alternatives) => alternatives.join(' | '))
    .join(', ');
}

/** Gives the package's path. */
export function makeDebianPackage(
  appFolder: string,
  output: string,
  runtime: ElectronRuntime,
  isQuick: boolean,
): string {
  const root = fs.mkdtempSync(join(tmpdir(), 'sysadm-deb-'));
  const place = (path: string): string => {
    fs.mkdirSync(dirname(join(root, path)), { recursive: true });
    return join(root, path);
  };
  // "~" sorts first, so the same version on the official runtime counts as an upgrade.
  const version = manifest.version + (runtime.kind === 'fallback' ? '~fallback' : '');
  const architecture = architectures[process.arch] ?? process.arch;
  const file = join(output, `${EXECUTABLE_NAME}_${version}_${architecture}.deb`);
  try {
    fs.cpSync(appFolder, place(APP_FOLDER), { recursive: true });
    fs.symlinkSync(`${APP_FOLDER}/${EXECUTABLE_NAME}`, place(`/usr/bin/${EXECUTABLE_NAME}`));
    for (const name of LICENCE_FILES)
      fs.symlinkSync(`${APP_FOLDER}/${name}`, place(`/usr/share/doc/${EXECUTABLE_NAME}/${name}`));
    for (const size of ICON_SIZES)
      fs.writeFileSync(
        place(`/usr/share/icons/hicolor/${size}x${size}/apps/${EXECUTABLE_NAME}.png`),
        appIcon(size),
      );
    const entry = {
      Type: 'Application',
      ...desktopEntry,
      Exec: EXECUTABLE_NAME,
      Icon: EXECUTABLE_NAME,
      Terminal: 'false',
    };
    fs.writeFileSync(
      place(`/usr/share/applications/${EXECUTABLE_NAME}.desktop`),
      `[Desktop Entry]\n${fields(entry, '=')}`,
    );
    const control = {
      Package: EXECUTABLE_NAME,
      Version: version,
      Architecture: architecture,
      Maintainer: process.env.DEBEMAIL ?? manifest.productName,
      'Installed-Size': String(parseInt(execFileSync('du', ['-sk', root], { encoding: 'utf8' }))),
      Depends: libraries(),
      Recommends: 'openssh-client',
      Section: 'admin',
      Priority: 'optional',
      Description: `${SUMMARY}\n Built on the ${runtime.kind} runtime, Electron ${runtime.version}.`,
    };
    fs.writeFileSync(place('/DEBIAN/control'), fields(control, ': '));
    execFileSync('chmod', ['-R', 'u+w,go=u-w', root]);
    // Chromium's sandbox needs this where ordinary accounts may not make namespaces, as on Ubuntu.
    fs.chmodSync(join(root, APP_FOLDER, 'chrome-sandbox'), 0o4755);
    const compression = isQuick ? ['-Znone'] : ['-Zxz', '-z1'];
    execFileSync('dpkg-deb', ['--root-owner-group', ...compression, '--build', root, file], {
      stdio: ['ignore', 'ignore', 'inherit'],
    });
    return file;
  } finally {
    fs.rmSync(root, { recursive: true, force: true });
  }
}

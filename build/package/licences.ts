/** The licence files of the desktop package. They lie outside its archive, where a person can read them. */
import { copyFileSync, existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import manifest from '../../package.json';
import { projectRoot } from '../bundles.js';
import { installedDependencies, Notices, type Contents } from '../notices/notices.js';

const NOTICES_FILE = 'THIRD-PARTY-NOTICES.txt';
/** Each as a package names it, and as Electron's download does. */
const RUNTIME_FILES = {
  'LICENSE.electron.txt': 'LICENSE',
  'LICENSES.chromium.html': 'LICENSES.chromium.html',
};
export const LICENCE_FILES = [NOTICES_FILE, ...Object.keys(RUNTIME_FILES)];

const PREFACE = `${manifest.productName} runs on Electron, which includes Chromium and Node.js. Their licences are
in ${Object.keys(RUNTIME_FILES).join(' and ')}, beside this file.

A native module is shipped as its publisher compiled it. Libraries that were
compiled into it are named here only as far as its package names them.
`;

/** Electron's own are copied too, since on macOS electron-builder takes only the bundle from `runtimeFolder`. */
export function writeLicences(folder: string, runtimeFolder: string, bundled: Contents): void {
  for (const [name, original] of Object.entries(RUNTIME_FILES)) {
    const source = [name, original].map((each) => join(runtimeFolder, each)).find(existsSync);
    if (!source) throw new Error(`${runtimeFolder} lacks ${original}, which a package must hold.`);
    copyFileSync(source, join(folder, name));
  }
  const contents = new Map([...installedDependencies(projectRoot), ...bundled]);
  const text = new Notices(projectRoot).describe(manifest.productName, contents);
  writeFileSync(join(folder, NOTICES_FILE), `${PREFACE}\n${text}`);
}

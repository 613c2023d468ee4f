/** The licence files of the desktop package. They lie outside its archive, where a person can read them. */
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import manifest from '../../package.json';
import { projectRoot } from '../bundles.js';
import { installedDependencies, Notices, type Contents } from '../notices/notices.js';

const NOTICES_FILE = 'THIRD-PARTY-NOTICES.txt';
/** As electron-builder names them. */
const RUNTIME_FILES = ['LICENSE.electron.txt', 'LICENSES.chromium.html'];
export const LICENCE_FILES = [NOTICES_FILE, ...RUNTIME_FILES];

const PREFACE = `${manifest.productName} runs on Electron, which includes Chromium and Node.js. Their licences are
in ${RUNTIME_FILES.join(' and ')}, beside this file.

A native module is shipped as its publisher compiled it. Libraries that were
compiled into it are named here only as far as its package names them.
`;

/** Puts the notices into the folder that has Electron's own. */
export function writeLicences(folder: string, bundled: Contents): void {
  const missing = RUNTIME_FILES.find((name) => !existsSync(join(folder, name)));
  if (missing) throw new Error(`This Electron came without ${missing}, which a package must hold.`);
  const contents = new Map([...installedDependencies(projectRoot), ...bundled]);
  const text = new Notices(projectRoot).describe(manifest.productName, contents);
  writeFileSync(join(folder, NOTICES_FILE), `${PREFACE}\n${text}`);
}

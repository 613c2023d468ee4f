import { mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { scratchFolder } from '../../test/support/scratch.js';
import { LICENCE_FILES } from './licences.js';
import { prepareRuntimeFolder } from './runtime-folder.js';

test("a Mac's bundle loses the default app and gains the notices, and must have Electron's own", () => {
  const folder = scratchFolder();
  const resources = join(folder, 'Electron.app/Contents/Resources');
  mkdirSync(resources, { recursive: true });
  for (const name of ['default_app.asar', 'LICENSE.electron.txt', 'LICENSES.chromium.html'])
    writeFileSync(join(resources, name), '');
  const prepare = () => prepareRuntimeFolder(folder, 'darwin', { kind: 'official', version: '1' }, new Map());
  prepare();
  expect(readdirSync(resources).sort()).toEqual(LICENCE_FILES.toSorted());
  rmSync(join(resources, 'LICENSES.chromium.html'));
  expect(prepare).toThrow('came without LICENSES.chromium.html');
});

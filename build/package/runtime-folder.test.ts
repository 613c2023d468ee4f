import { mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { scratchFolder } from '../../test/support/scratch.js';
import { LICENCE_FILES } from './licences.js';
import { prepareRuntimeFolder } from './runtime-folder.js';

test("a Mac's bundle loses the default app, and gains the notices and the licences that lay beside it", () => {
  const [download, folder] = [scratchFolder(), scratchFolder()];
  const resources = join(folder, 'Electron.app/Contents/Resources');
  mkdirSync(resources, { recursive: true });
  writeFileSync(join(resources, 'default_app.asar'), '');
  for (const name of ['LICENSE', 'LICENSES.chromium.html']) writeFileSync(join(download, name), '');
  const prepare = () =>
    prepareRuntimeFolder(folder, 'darwin', { kind: 'official', folder: download }, new Map());
  prepare();
  expect(readdirSync(resources).sort()).toEqual(LICENCE_FILES.toSorted());
  rmSync(join(download, 'LICENSES.chromium.html'));
  expect(prepare).toThrow('lacks LICENSES.chromium.html');
});

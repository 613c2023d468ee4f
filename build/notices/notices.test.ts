import { build } from 'esbuild';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { loneServer } from '../../test/support/daemon.js';
import { scratchFolder } from '../../test/support/scratch.js';
import { projectRoot } from '../bundles.js';
import { bundledPackages, Notices } from './notices.js';

/** The notices of a real bundle of `entry`, with these packages installed. */
async function noticesFor(entry, packages) {
  const root = scratchFolder();
  for (const [path, { license = 'MIT', ...files }] of Object.entries(packages)) {
    const manifest = {
      name: path.split('node_modules/').at(-1),
      version: '1.0.0',
      license,
      sideEffects: true,
    };
    for (const [name, text] of Object.entries({ 'package.json': JSON.stringify(manifest), ...files })) {
      const file = join(root, 'node_modules', path, name);
      mkdirSync(dirname(file), { recursive: true });
      writeFileSync(file, text);
    }
  }
  writeFileSync(join(root, 'app.js'), entry);
  const options = { entryPoints: ['app.js'], bundle: true, outdir: 'out', write: false, metafile: true };
  const { metafile } = await build({ absWorkingDir: root, ...options });
  return new Notices(root).describe('app', bundledPackages([metafile]));
}

const CODE = { 'index.js': 'console.log(1);' };

test('the notices name what is in the bundle, style sheets and nested packages too, and nothing else', async () => {
  const text = await noticesFor('import "outer"; import "@look/sheet/a.css"; import { no } from "shaken";', {
    outer: { 'index.js': 'import "inner"; console.log(1);', LICENSE: 'Outer terms', NOTICE: 'Outer notice' },
    'outer/node_modules/inner': { ...CODE, 'licence.md': 'Inner terms', license: { type: 'ISC' } },
    '@look/sheet': { 'a.css': 'a { color: red }', COPYING: 'Sheet terms' },
    shaken: { 'index.js': 'export const no = 1;', LICENSE: 'Shaken terms' },
  });
  expect(text.match(/^\S+ 1\.0\.0: .*|.* (terms|notice)$/gm)).toEqual([
    '@look/sheet 1.0.0: MIT',
    'Sheet terms',
    'inner 1.0.0: ISC',
    'Inner terms',
    'outer 1.0.0: MIT',
    'Outer terms',
    'Outer notice',
  ]);
});

test('code that a package took from others is credited, from comments and from source maps', async () => {
  const terms = '/*\n * Copyright (c) 2003 Lender\n *\n * Permission is hereby granted, to all.\n */';
  const text = await noticesFor('import "taker";', {
    taker: {
      LICENSE: 'Copyright (c) 2020 Taker',
      'index.js': `// Copyright 2019 Taker. All rights reserved.\nconsole.log("Copyright 2001 Nobody");\n${terms}`,
      'index.js.map': JSON.stringify({ sourcesContent: [null, '/** Copyright (c) Mapped Inc. */'] }),
      'vendor/headers/LICENSE': 'Header terms',
    },
  });
  expect(text).toContain('Copyright (c) 2003 Lender\n\nPermission is hereby granted, to all.');
  expect(text).toContain('Copyright (c) Mapped Inc.');
  expect(text).toContain('It includes headers:\n\nHeader terms');
  expect(text).not.toMatch(/2019|Nobody/);
});

test('a package without a licence text fails the build, unless its text is known to be elsewhere', async () => {
  await expect(noticesFor('import "bare";', { bare: { ...CODE, 'license.js': 'code' } })).rejects.toThrow(
    'bare 1.0.0 (MIT) has no licence text',
  );
  const lender = { LICENSE: 'Copyright Lender\n\nPermission is hereby granted.' };
  const borrow = (name, license = 'MIT') =>
    noticesFor(`import "${name}";`, {
      [name]: { ...CODE, license },
      '@xterm/xterm': lender,
      '@pnpm/npm-conf': lender,
    });
  expect(await borrow('@xterm/headless')).toContain(`from the same project.\n\n${lender.LICENSE}`);
  // Another project's holder is not this one's.
  expect(await borrow('@pnpm/network.ca-file')).toContain("licence's terms.\n\nPermission is hereby");
  await expect(borrow('@xterm/headless', 'GPL-3.0')).rejects.toThrow('has no licence text');
});

test('a server that is copied alone takes its notices along', () => {
  const notices = readFileSync(join(projectRoot, 'dist/sysadm-server.NOTICES.txt'), 'utf8');
  expect(notices).toMatch(/^@xterm\/headless [^]*Microsoft[^]*^ws /m);
  expect(readFileSync(loneServer(), 'utf8').replaceAll('\n// ', '\n').slice(-notices.length)).toBe(notices);
});

import {
  appendFileSync,
  chmodSync,
  cpSync,
  existsSync,
  readFileSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { projectRoot } from '../../build/bundles.js';
import { version } from '../../package.json';
import { createProfile } from '../support/profile.js';
import { scratchFolder } from '../support/scratch.js';

test("compiled code is kept for the next run, but never used for another program or from others' hands", async () => {
  const [profile, dist] = [createProfile(), scratchFolder()];
  for (const name of ['sysadm', 'sysadm-server'])
    cpSync(join(projectRoot, `dist/${name}.cjs`), join(dist, `${name}.cjs`));
  symlinkSync(join(projectRoot, 'node_modules'), join(dist, 'node_modules'));
  const [program, cache] = [join(dist, 'sysadm.cjs'), join(profile.home, 'cli.cache')];
  const run = async () => (await profile.sysadm(['run', '--', 'echo', 'ran'], { dist })).stdout;
  expect([(await profile.sysadm(['--version'], { dist })).stdout, existsSync(profile.home)]).toEqual([
    `${version}\n`,
    false,
  ]);

  appendFileSync(program, '//|console.log("old");');
  expect(await run()).toBe('old\nran\n');
  const { ino } = statSync(cache);
  expect([await run(), statSync(cache).ino]).toEqual(['old\nran\n', ino]);
  writeFileSync(program, readFileSync(program, 'utf8').replace('log("old")', 'log("new")'));
  expect(await run()).toBe('new\nran\n');

  chmodSync(cache, 0o666);
  expect([await run(), statSync(cache).mode & 0o777]).toEqual(['new\nran\n', 0o600]);
});

import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { projectRoot } from '../bundles.js';
import { readPackageList } from './system-packages.js';

function npmStart(env) {
  const options = { cwd: projectRoot, encoding: 'utf8', env: { ...process.env, ...env } };
  return spawnSync(process.execPath, ['build/bootstrap.mjs', 'start'], options);
}

test('the package list is read by section, with alternatives and without comments', () => {
  const list = '# intro\n[run]\nnew|old # why\n\n[test]\nxvfb\n';
  expect(readPackageList(list, ['run'])).toEqual([['new', 'old']]);
  expect(readPackageList(list, ['run', 'test'])).toEqual([['new', 'old'], ['xvfb']]);
});

test.runIf(process.platform === 'linux')('with no display, npm start names the command-line way', () => {
  const { status, stderr } = npmStart({ DISPLAY: '', WAYLAND_DISPLAY: '' });
  expect(stderr).toMatch(/no display.*\nnpm run sysadm -- run -- uname -a\n$/);
  expect(status).toBe(1);
});

test('a mistyped choice of runtime is named', () => {
  const { status, stderr } = npmStart({ DISPLAY: 'unused', SYSADM_ELECTRON: 'falback' });
  expect(stderr).toContain('SYSADM_ELECTRON must be "official" or "fallback", not "falback".');
  expect(status).toBe(1);
});

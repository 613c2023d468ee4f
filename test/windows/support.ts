import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { projectRoot } from '../../build/bundles.js';
import { send } from '../../server/platform/posix.js';
import { createProfile } from '../support/profile.js';
import { scratchFolder } from '../support/scratch.js';

/** `npm run test:windows` names the installed package's. */
export const dist = process.env.SYSADM_TEST_DIST ?? join(projectRoot, 'dist');

export function windowsProfile() {
  const profile = createProfile();
  return {
    ...profile,
    start: (args, options = {}) => profile.start(args, { dist, ...options }),
    sysadm: (args, options = {}) => profile.sysadm(args, { dist, ...options }),
  };
}

export const isAlive = (pid) => send(pid, 0);

/** A line that starts a batch file, a child and a grandchild, which wait. `pids` gives the last two. */
export function processTree() {
  const folder = scratchFolder();
  const script = `
    if (process.argv[2] === 'child')
      require('child_process').spawn(process.execPath, [__filename, 'grandchild'], { detached: true });
    require('fs').writeFileSync(__dirname + '/' + process.argv[2], process.pid + '.');
    setTimeout(() => {}, 120000);`;
  writeFileSync(join(folder, 'wait.cjs'), script);
  writeFileSync(join(folder, 'tree.cmd'), '@node "%~dp0wait.cjs" child\r\n@echo x> "%~dp0went-on"\r\n');
  const pidOf = (name) => Number(/^(\d+)\.$/.exec(readFileSync(join(folder, name), 'utf8'))[1]);
  return {
    line: join(folder, 'tree.cmd'),
    wentOn: () => existsSync(join(folder, 'went-on')),
    async pids() {
      await expect.poll(() => pidOf('child') && pidOf('grandchild')).toBeTruthy();
      const pids = ['child', 'grandchild'].map(pidOf);
      expect(pids.filter(isAlive)).toEqual(pids);
      onTestFinished(
        ({ task }) => task.result?.state === 'fail' && pids.forEach((pid) => send(pid, 'SIGKILL')),
      );
      return pids;
    },
  };
}

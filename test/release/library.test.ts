import { cpSync, mkdirSync, readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startProgram, succeed } from '../install/support/program.js';
import { scratchFolder } from '../support/scratch.js';
import { describeEachRelease, today } from './support/versions.js';

/** Runs a program in a project that has this version as its package `sysadm`. */
function runWith(version, program) {
  const project = scratchFolder();
  mkdirSync(join(project, 'node_modules'));
  symlinkSync(version.root, join(project, 'node_modules', 'sysadm'));
  cpSync(program, join(project, 'program.mjs'));
  return succeed(startProgram(process.execPath, ['program.mjs'], { cwd: project }));
}

describeEachRelease((release) => {
  const runWithBoth = (program) => Promise.all([release, today].map((version) => runWith(version, program)));

  test("its examples print the same with today's package", async () => {
    const examples = readdirSync(join(release.root, 'examples'));
    expect(examples).toContain('run-a-job.mjs');
    for (const name of examples) {
      const [released, current] = await runWithBoth(join(release.root, 'examples', name));
      expect(released).not.toBe('');
      expect(current).toBe(released);
    }
  });

  test('its exports are still there, and give the same', async () => {
    const [released, current] = await runWithBoth(join(import.meta.dirname, 'support/use-library.mjs'));
    expect(JSON.parse(released).failed).toMatchObject([{ exitCode: 3, output: '€ /usr\n' }]);
    expect(JSON.parse(current)).toMatchObject(JSON.parse(released));
  });
});

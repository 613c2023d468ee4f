import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { projectRoot } from '../../../build/bundles.js';
import { PROGRAM_MARK } from '../../../cli/program-mark.js';
import { scratchFolder } from '../../support/scratch.js';

export function pack(folder) {
  const options = [
    '--exclude=./vendor',
    '--exclude=./doc',
    '--hard-dereference',
    '--transform=s,^\\.,package,',
  ];
  const archive = execFileSync('tar', ['-cz', ...options, '.'], { cwd: folder, maxBuffer: Infinity });
  return { archive, integrity: `sha512-${createHash('sha512').update(archive).digest('base64')}` };
}

/** A package like the real builds, whose `bin/node` is the given program. */
export function packNode(program) {
  const folder = scratchFolder();
  mkdirSync(join(folder, 'bin'));
  writeFileSync(join(folder, 'bin/node'), program);
  return { ...pack(folder), binarySha256: createHash('sha256').update(program).digest('hex') };
}

/** A copy of the built commands, which a test can change. */
export function anotherRelease() {
  const folder = scratchFolder();
  const dist = join(folder, 'dist');
  for (const name of ['sysadm', 'sysadm-server', 'sysadm-installer', 'sysadm-relay'])
    cpSync(join(projectRoot, 'dist', `${name}.cjs`), join(dist, `${name}.cjs`));
  symlinkSync(join(projectRoot, 'node_modules'), join(folder, 'node_modules'));
  return {
    dist,
    server: join(dist, 'sysadm-server.cjs'),
    /** Gives a pinned package the hashes of another. */
    repin(pinned, packed) {
      const client = join(dist, 'sysadm.cjs');
      // The build may have broken a line within a hash.
      let text = readFileSync(client, 'utf8').replaceAll(`\\\n${PROGRAM_MARK}`, '');
      for (const key of ['integrity', 'binarySha256'])
        if (pinned[key]) text = text.replace(pinned[key], packed[key]);
      writeFileSync(client, text);
    },
  };
}

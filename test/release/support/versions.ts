/** A version is a release or today's code. Either is used only through its built programs. */
import { join } from 'node:path';
import { beforeAll, beforeEach, describe, vi } from 'vitest';
import { projectRoot } from '../../../build/bundles.js';
import { succeed } from '../../install/support/program.js';
import { releases } from '../releases.js';
import { ensureBuilt, folderOf, isInHistory } from './build.js';

/** With an empty npm cache, the first build may have to download every package. */
const BUILD_PATIENCE_MS = 600_000;
/** A test starts up to a hundred programs. This only catches hangs. */
const TEST_PATIENCE_MS = 240_000;

function versionAt(name, root) {
  const dist = join(root, 'dist');
  return {
    name,
    root,
    dist,
    server: join(dist, 'sysadm-server.cjs'),
    bridge: join(dist, 'sysadm-bridge.cjs'),
  };
}

export const today = versionAt('today', projectRoot);

export function describeEachRelease(defineTests) {
  for (const [name, commit] of Object.entries(releases)) {
    describe(`release ${name}`, { timeout: TEST_PATIENCE_MS }, () => {
      if (isInHistory(commit)) beforeAll(() => ensureBuilt(commit), BUILD_PATIENCE_MS);
      else {
        const why = `Release ${name} is not tested: this clone lacks commit ${commit.slice(0, 7)}. "git fetch --unshallow" may bring it.`;
        console.warn(why);
        beforeEach(({ skip }) => skip(why));
      }
      beforeEach(() => {
        // Where it is set, it adds a tenth of a second to each of some 400 starts of Node. Keys are pinned here.
        vi.stubEnv('NODE_EXTRA_CA_CERTS', undefined);
        return () => vi.unstubAllEnvs();
      });
      defineTests(versionAt('release', folderOf(commit)));
    });
  }
}

/** A version's `sysadm` on a profile. A line is split at spaces, and any further words are passed as they are. */
export function cliOf({ dist }, profile) {
  const run = (line, ...words) => profile.sysadm([...line.split(' '), ...words], { dist });
  const ok = (...args) => succeed(run(...args));
  return { run, ok, json: async (...args) => JSON.parse(await ok(...args)) };
}

export function jsonLines(text) {
  return text
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));
}

/** The `--json` lines of a run, which come as machines end, by machine. */
export function byMachine(text) {
  return Object.fromEntries(jsonLines(text).map((line) => [line.machine, line]));
}

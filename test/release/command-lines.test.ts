import { writeFileSync } from 'node:fs';
import { hostname, userInfo } from 'node:os';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startCommand, testKey } from '../support/profile.js';
import { scratchFolder } from '../support/scratch.js';
import { scripts } from './command-lines.js';
import { comparable } from './support/comparable.js';
import { createKeychainProfile, startSite } from './support/site.js';
import { describeEachRelease, today } from './support/versions.js';

/** Runs the lines in order, with nothing but this version's programs, and gives what each printed. */
async function perform(version, lines) {
  const [{ web, nas, bridge }, profile] = [await startSite(version), await createKeychainProfile()];
  const cwd = scratchFolder();
  const files = {
    'first.pem': testKey().privateKey,
    'spare.pem': testKey(1).privateKey,
    'spare.pub': testKey(1).publicKey,
    'hosts.csv': 'name,address,tags\ndb1,db1.invalid:9000,db\n',
    'hosts.ini': '[cache]\ncache[1:2].invalid ansible_user=admin\n',
    'requests.json':
      '[{"namespace":"rpc","name":"identify","args":{}},{"namespace":"no","name":"such","args":{}}]',
  };
  for (const [name, text] of Object.entries(files)) writeFileSync(join(cwd, name), text);
  const values = {
    WEB_KEY: web.fingerprint,
    NAS_KEY: nas.fingerprint,
    BRIDGE_KEY: bridge.fingerprint,
    WEB_DIR: web.dataDir,
    NAS_DIR: nas.dataDir,
    BRIDGE_DIR: bridge.dataDir,
    WEB: web.address,
    BRIDGE: bridge.address,
    HERE: cwd,
  };
  const words = { ...values, USER: userInfo().username, HOST: hostname().slice(0, 63), RUN: '' };

  const outcomes = [];
  for (const [, line, input] of lines) {
    const [program, ...args] = line
      .match(/'[^']*'|\S+/g)
      .map((word) =>
        word.startsWith("'") ? word.slice(1, -1) : word.replace(/^\$(\w+)$/, (_, name) => words[name]),
      );
    const { code, stdout, stderr } = await startCommand(program, args, {
      dist: version.dist,
      env: { ...profile.env, PASSED_ON: 'from here' },
      cwd,
      input,
    }).ended;
    if (line.includes('--detach')) words.RUN = stdout.trim();
    outcomes.push({ code, stderr, stdout: comparable(stdout, values) });
  }
  return outcomes;
}

describeEachRelease((release) => {
  test.each(Object.entries(scripts))(
    'its command lines for %s give the same results',
    async (_topic, lines) => {
      const [released, current] = await Promise.all(
        [release, today].map((version) => perform(version, lines)),
      );
      for (const [index, [code, line]] of lines.entries()) {
        const [{ stderr, ...then }, now] = [released[index], current[index]];
        // Or a line that is wrong for both would pass.
        expect.soft(then.code, `In the release: ${line}\n${stderr}`).toBe(code);
        expect.soft(now, `${line}\n${now.stderr}`).toMatchObject(then);
        if (code !== 0 && stderr) expect.soft(now.stderr, line).not.toBe('');
      }
    },
  );
});

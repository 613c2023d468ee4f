import { randomBytes } from 'node:crypto';
import {
  chmodSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { addServers } from '../support/fleet.js';
import { createProfile } from '../support/profile.js';
import { scratchFolder } from '../support/scratch.js';

import { filesHolding } from '../support/secrets.js';

const MIB = 1024 * 1024;

async function setUp(names) {
  const [profile, here, there] = [createProfile(), scratchFolder(), scratchFolder()];
  const machines = await addServers(await profile.openWithKey(), names);
  return { profile, here, there, machines, sysadm: (...args) => profile.sysadm(args, { cwd: here }) };
}

test('put copies as cp -r does, shows a diff first, skips what is the same, and is on record', async () => {
  const { here, there, sysadm, machines } = await setUp(['box']);
  mkdirSync(join(here, 'site/empty'), { recursive: true });
  writeFileSync(join(here, 'site/-é x.conf'), 'port 80\nname a\n');
  writeFileSync(join(here, 'site/run'), '', { mode: 0o755 });
  symlinkSync('run', join(here, 'site/link'));
  const put = (...more) => sysadm('put', 'site', there, '--on', 'box', ...more);
  expect((await put('--dry-run')).stdout).toContain(`would create ${there}/site/run`);
  expect(readdirSync(there)).toEqual([]);
  expect((await put()).code).toBe(0);
  const copy = join(there, 'site/-é x.conf');
  expect(readdirSync(join(there, 'site')).sort()).toEqual(['-é x.conf', 'empty', 'link', 'run']);
  expect([readlinkSync(join(there, 'site/link')), statSync(join(there, 'site/run')).mode & 0o100]).toEqual([
    'run',
    0o100,
  ]);

  writeFileSync(join(here, 'site/-é x.conf'), 'port 81\nname a\n');
  chmodSync(copy, 0o604);
  const { ino } = statSync(join(there, 'site/run'));
  expect((await put('--dry-run')).stdout).toMatch(
    /would replace .*x.conf\n[^]*^-port 80\n\+port 81\n name a$/m,
  );
  expect(readFileSync(copy, 'utf8')).toBe('port 80\nname a\n');
  expect((await put()).stdout.match(/^\w+/gm).sort()).toEqual(['replaced', 'unchanged', 'unchanged']);
  expect([
    readFileSync(copy, 'utf8'),
    statSync(copy).mode & 0o777,
    statSync(join(there, 'site/run')).ino,
  ]).toEqual(['port 81\nname a\n', 0o604, ino]);

  await sysadm('put', 'site/run', `${there}/renamed`, '--on', 'box', '--mode', '600');
  expect(statSync(`${there}/renamed`).mode & 0o777).toBe(0o600);
  expect((await sysadm('job', 'list')).stdout).toContain('put run');
  expect(readFileSync(join(machines[0].server.dataDir, 'logs/dispatcher.log'), 'utf8')).toContain(
    `${there}/renamed`,
  );
});

test('get gives each of several machines a folder, and every fault names its cause', async () => {
  const { here, there, sysadm, machines } = await setUp(['one', 'two']);
  mkdirSync(join(there, 'logs'));
  writeFileSync(join(there, 'logs/today'), 'text');
  expect((await sysadm('get', `${there}/logs`, 'all', '--on', 'one,two')).code).toBe(0);
  expect((await sysadm('get', `${there}/logs/today`, 'single', '--on', 'one')).code).toBe(0);
  for (const path of ['all/one/logs/today', 'all/two/logs/today', 'single'])
    expect(readFileSync(join(here, path), 'utf8')).toBe('text');
  await sysadm('get', '/proc/version', '.', '--on', 'one');
  expect(readFileSync(join(here, 'version'), 'utf8')).toBe(readFileSync('/proc/version', 'utf8'));

  writeFileSync(join(here, 'today'), 'only here');
  expect((await sysadm('get', `${there}/logs/today`, '.', '--on', 'one', '--dry-run')).stdout).toContain(
    'would replace today',
  );
  expect(filesHolding('only here', machines[0].server.dataDir)).toEqual([]);

  for (const [args, cause] of [
    [['put', 'all/one/logs', 'all/two/logs', there], 'both named'],
    [['get', `${there}/absent`, '.'], 'no such file'],
    [['get', '/dev/zero', '.'], 'no file, folder or link'],
    [['put', 'absent', there], 'no such file'],
    [['put', 'single', `${there}/no/such`], 'no such file'],
    [['put', 'single', 'version', `${there}/logs/today`], 'is not a folder'],
    [['put', 'all', `${there}/logs/today`], 'it is a file here'],
  ]) {
    const { code, stdout, stderr } = await sysadm(...args, '--on', 'one');
    expect([code > 0, stdout + stderr]).toEqual([true, expect.stringContaining(cause)]);
  }
  expect(readFileSync(join(there, 'logs/today'), 'utf8')).toBe('text');
});

test('the old file stands until the new one is whole, and a broken put resumes', async () => {
  const {
    profile,
    here,
    there,
    machines: [{ proxy, server }],
  } = await setUp(['box']);
  const [content, target] = [randomBytes(96 * MIB), join(there, 'image')];
  writeFileSync(join(here, 'image'), content);
  writeFileSync(target, 'old');
  const put = () => profile.start(['put', join(here, 'image'), there, '--on', 'box']);
  async function holdAt(bytes) {
    await proxy.stallAfter(bytes);
    expect(readFileSync(target, 'utf8')).toBe('old');
  }
  const first = put();
  await holdAt(24 * MIB);
  proxy.cut();
  await holdAt(48 * MIB);
  await server.restart();
  proxy.cut();
  await holdAt(72 * MIB);
  first.child.kill('SIGINT');
  await expect.poll(() => first.soFar().stderr).toContain('Cancelling');
  proxy.cut();
  expect((await first.ended).code).toBe(130);
  expect(readFileSync(target, 'utf8')).toBe('old');

  expect((await put().ended).code).toBe(0);
  expect([readFileSync(target).equals(content), readdirSync(there)]).toEqual([true, ['image']]);
  // Starting over even once would add a quarter.
  expect(proxy.bytesUp).toBeLessThan(1.24 * content.length);
});

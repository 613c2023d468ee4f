import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { openSqlite } from '../../client/store/sqlite.js';
import { fileOf } from '../bridge/relay.js';
import { canMakeNamespaces, holdNamespaces } from '../support/accounts.js';
import { createProfile, testKey } from '../support/profile.js';
import { scratchFolder } from '../support/scratch.js';
import { filesHolding, NEEDS_SECRET, SECRET } from '../support/secrets.js';
import { cliOf, describeEachRelease, today } from './support/versions.js';

const LONG = `--env LONG=${SECRET.repeat(1000)}`;

const runWithSecret = async (sysadm, flags = '--json') =>
  sysadm.ok(`run --env TOKEN=${SECRET} ${flags} --shell --`, NEEDS_SECRET);

function openDatabase(profile) {
  const database = openSqlite(join(profile.home, 'profile.db'));
  database.exec('PRAGMA busy_timeout = 15000');
  onTestFinished(() => void database.close());
  return database;
}

describeEachRelease((release) => {
  test('the values that it stored are encrypted at once, and it refuses to run without them', async () => {
    const profile = createProfile();
    const [old, current] = [cliOf(release, profile), cliOf(today, profile)];
    await old.ok('key import', fileOf(testKey().privateKey));
    await runWithSecret(old, LONG);
    await runWithSecret(old);
    const [, first] = await old.json('job list --json');

    const locked = { env: { SYSADM_PASSPHRASE: '' } };
    expect(filesHolding(SECRET, profile.home)).not.toEqual([]);
    expect(await profile.sysadm(['job', 'rerun', first.id], locked)).toMatchObject({ code: 0, stderr: '' });
    expect(filesHolding(SECRET, profile.home)).toEqual([]);

    await current.ok('job rerun', first.id);
    await old.ok('job show', first.id);
    expect((await old.run('job rerun', first.id)).code).toBe(2);
    expect((await old.run('job rerun')).code).toBe(2);
    expect(await old.json('job list --json')).toHaveLength(4);

    // What it adds later needs no unlocking, and the app need not be restarted for it.
    profile.open({ passphrase: '', resident: true });
    await runWithSecret(old, LONG);
    await expect.poll(() => filesHolding(SECRET, profile.home)).toEqual([]);
    await current.ok('job rerun');
  });

  test('a run that it deleted leaves no copy, once no other process is reading', async () => {
    const profile = createProfile();
    const old = cliOf(release, profile);
    await runWithSecret(old, LONG);
    await old.ok('run -- true');
    await old.ok('job limits --runs 1');
    const reader = openDatabase(profile);
    reader.exec('BEGIN; SELECT * FROM runs');
    profile.open({ passphrase: '' }).close();
    expect(filesHolding(SECRET, profile.home)).not.toEqual([]);
    reader.exec('COMMIT');
    expect(profile.open({ passphrase: '' }).runs.list()).toHaveLength(1);
    expect(filesHolding(SECRET, profile.home)).toEqual([]);
  });

  test('a long history is encrypted whole by processes that race, after one was killed at it', async () => {
    const profile = createProfile();
    const current = cliOf(today, profile);
    await runWithSecret(cliOf(release, profile));
    const database = openDatabase(profile);
    database.exec(`
      WITH RECURSIVE numbers (n) AS (SELECT 2 UNION ALL SELECT n + 1 FROM numbers WHERE n < 7000)
      INSERT INTO runs (id, state, revision, created_at, is_foreign, search, summary, request)
      SELECT printf('%016x', n), state, revision, created_at, is_foreign, search,
        json_set(summary, '$.id', printf('%016x', n)), request FROM numbers, runs;
      INSERT INTO results SELECT seq, position, results.revision, json FROM runs, results WHERE seq > 1`);
    const { child, ended } = profile.start(['job', 'limits']);
    const isBegun = () =>
      database.prepare("SELECT 1 FROM runs WHERE seq = 1 AND request LIKE '%sealedEnv%'").all([]).length;
    await expect.poll(isBegun, { interval: 5 }).toBe(1);
    child.kill('SIGKILL');
    await ended;
    await Promise.all([current.ok('job limits'), current.ok('job limits')]);
    for (const id of ['0000000000000002', '0000000000001b58']) await current.ok('job rerun', id);
    expect(filesHolding(SECRET, profile.home)).toEqual([]);
  });

  test.skipIf(!canMakeNamespaces)(
    'copies that a full disk kept are wiped once there is room (needs root)',
    async () => {
      const [profile, disk] = [createProfile(), scratchFolder()];
      await runWithSecret(cliOf(release, profile), LONG);
      openDatabase(profile).exec(
        'INSERT INTO output VALUES (1, 9, 0, zeroblob(3000000)); PRAGMA wal_checkpoint(TRUNCATE)',
      );
      const { prefix, run } = await holdNamespaces(
        ['--mount'],
        `mount -t tmpfs -o size=12m,mode=700 none ${disk}`,
      );
      run(`cp ${profile.home}/profile.db ${disk}; head -c 7000000 /dev/zero > ${disk}/ballast`);
      const list = async () =>
        (await profile.sysadm(['job', 'list'], { prefix, env: { SYSADM_HOME: disk } })).code;
      expect([await list(), await list()]).toEqual([0, 0]);
      run(
        `grep -q 'the disk is full' ${disk}/client.log && grep -rq ${SECRET} ${disk} && rm ${disk}/ballast`,
      );
      expect(await list()).toBe(0);
      run(`! grep -rq ${SECRET} ${disk}`);
    },
  );
});

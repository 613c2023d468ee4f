import { createPrivateKey } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { openSqlite } from '../../client/store/sqlite.js';
import { createProfile, testKey } from '../support/profile.js';

test('private keys are stored encrypted, in files that only their owner can read', async () => {
  const profile = createProfile();
  await profile.openWithKey();
  const der = createPrivateKey(testKey().privateKey).export({ type: 'pkcs8', format: 'der' });
  const files = readdirSync(profile.home).map((name) => join(profile.home, name));
  const stored = Buffer.concat(files.map((file) => readFileSync(file)));
  expect(stored.includes(testKey().publicKey.split('\n')[1])).toBe(true);
  for (const secret of [der.subarray(600, 630), der.subarray(600, 630).toString('base64')])
    expect(stored.includes(secret)).toBe(false);
  // Windows has no modes. There the profile has the access list of the account's own folder.
  if (process.platform === 'win32') return;
  for (const file of [profile.home, ...files]) expect(statSync(file).mode & 0o077).toBe(0);
});

test('a missing or wrong passphrase says so, replaces nothing, and can be mended', async () => {
  const profile = createProfile();
  const { fingerprint } = (await profile.openWithKey({ passphrase: 'pässwörd' })).identities.get('first');
  const client = profile.open({ passphrase: '' });
  await expect(client.identities.create('second')).rejects.toMatchObject({ code: 'passphrase-needed' });
  await expect(client.vault.unlock('guess')).rejects.toMatchObject({ code: 'wrong-passphrase' });
  expect(client.vault.state()).toBe('needs-passphrase');
  await client.vault.unlock('pässwörd'.normalize('NFD'));

  const other = createProfile().open();
  const file = await client.identities.export('first', 'pkcs12', 'for the file');
  expect(await other.identities.import('copy', file, 'for the file')).toMatchObject({
    fingerprint,
    isDefault: true,
  });
  await expect(other.identities.import('again', file, 'for the file')).rejects.toThrow(
    'already here, as "copy"',
  );
});

test.each([
  ['full of NULs', () => Buffer.alloc(8192)],
  ['cut short', (whole) => whole.subarray(0, 200)],
])('a database that is %s is kept aside, and the client starts and says so', async (_how, damage) => {
  const healthy = createProfile();
  await healthy.sysadm(['machine', 'list']);
  const damaged = damage(readFileSync(join(healthy.home, 'profile.db')));
  const profile = createProfile();
  mkdirSync(profile.home);
  writeFileSync(join(profile.home, 'profile.db'), damaged);

  const client = profile.open();
  const kept = /kept as (.*)\.$/.exec(client.startupNotices[0])[1];
  expect(readFileSync(kept)).toEqual(damaged);
  expect(client.machines.list()).toHaveLength(1);
});

test("a newer release's database is left alone", async () => {
  const profile = createProfile();
  await profile.sysadm(['machine', 'list']);
  const database = openSqlite(join(profile.home, 'profile.db'));
  database.exec('PRAGMA user_version = 99');
  database.close();
  expect(() => profile.open()).toThrow('written by a newer SysAdm');
});

test('many processes can open a new profile and write to it at once, and a running client sees it all', async () => {
  const profile = createProfile();
  const names = ['a', 'b', 'c', 'd', 'e', 'f'];
  const writing = Promise.all(names.map((name) => profile.sysadm(['saved', 'add', name, '--', 'true'])));
  expect((await writing).map(({ stderr }) => stderr)).toEqual(names.map(() => ''));

  const client = profile.open();
  let changes = 0;
  client.on('saved', () => changes++);
  await profile.sysadm(['saved', 'remove', 'c']);
  await expect.poll(() => changes).toBe(1);
  expect(client.saved.list().map(({ name }) => name)).toEqual(['a', 'b', 'd', 'e', 'f']);
});

test('a list of machines is saved whole or not at all, and known names only gain tags', () => {
  const { machines } = createProfile().open();
  machines.addEntries([{ name: 'web10', address: 'a.invalid', tags: ['web'] }]);
  expect(() =>
    machines.addEntries([
      { name: 'db', address: 'b.invalid', tags: [] },
      { name: 'all', address: 'c.invalid', tags: [] },
    ]),
  ).toThrow('reserved');
  machines.addEntries([
    { name: 'WEB10', address: 'other.invalid', tags: ['prod'] },
    { name: 'web2', address: 'd.invalid:1', tags: [] },
  ]);
  expect(machines.list()).toMatchObject([
    { name: 'local' },
    { name: 'web2' },
    { name: 'web10', route: { kind: 'direct', address: 'a.invalid:12150' }, tags: ['web', 'prod'] },
  ]);
  expect(() => machines.update('web2', { name: 'Web10' })).toThrow('already a machine named "web10"');
  expect(() => machines.remove('local')).toThrow('cannot be removed');
});

test('a bad run is refused with its cause before anything is recorded', () => {
  const { runs } = createProfile().open();
  const start = (fields) => () =>
    runs.start({ steps: [{ argv: ['true'] }], machineIds: ['local'], ...fields });
  expect(start({ machineIds: [] })).toThrow('at least one machine');
  expect(start({ steps: [] })).toThrow('must hold a command');
  expect(start({ steps: [{ argv: ['a\0b'] }] })).toThrow('NUL');
  expect(start({ batch: 0 })).toThrow('"batch" must be 1 or more');
  expect(runs.list()).toEqual([]);
});

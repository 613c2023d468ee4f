import { once } from 'node:events';
import { existsSync, statSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { openSqlite } from '../../client/store/sqlite.js';
import { openClient } from '../../library/client.js';
import { createKeychainProfile } from '../release/support/site.js';
import { addServers } from '../support/fleet.js';
import { createProfile, finish, PASSPHRASE, shell } from '../support/profile.js';
import { createLedger, scratchFolder } from '../support/scratch.js';
import { filesHolding, NEEDS_SECRET, SECRET } from '../support/secrets.js';
import { startProxy } from '../support/tcp-proxy.js';

const WITH_SECRET = ['run', '--env', `TOKEN=${SECRET}`, '--shell', '--', NEEDS_SECRET];
const NO_PASSPHRASE = { env: { SYSADM_PASSPHRASE: '' } };

const keyFileOf = ({ home }) => join(home, 'variables.key');
const runWithSecret = (client, more = {}) =>
  finish(client, client.runs.start(shell(NEEDS_SECRET, ['local'], { env: { TOKEN: SECRET, ...more } })));
const rerun = async (client, { id }) => (await finish(client, await client.runs.rerun(id, 'all'))).state;

function execute(profile, sql) {
  const database = openSqlite(join(profile.home, 'profile.db'));
  database.exec(`PRAGMA busy_timeout = 15000; ${sql}`);
  database.close();
}

test('no file of the profile holds a value, short or long, and another process runs it again', async () => {
  const profile = createProfile();
  const client = profile.open();
  const runs = [await runWithSecret(client), await runWithSecret(client, { LONG: SECRET.repeat(1000) })];
  await client.runs.settled();
  expect(filesHolding('swordfish 1234', profile.home)).not.toEqual([]);
  expect(filesHolding(SECRET, profile.home)).toEqual([]);
  expect(JSON.stringify([runs, client.runs.get(runs[0].id), ...client.runs.export('json')])).not.toMatch(
    /sealed|TOKEN"/,
  );
  const later = profile.open();
  for (const run of runs) expect(await rerun(later, run)).toBe('succeeded');
  expect(filesHolding(SECRET, profile.home)).toEqual([]);
});

test('a locked vault does not hold up a run, and only the right passphrase runs it again', async () => {
  const profile = createProfile();
  await profile.openWithKey();
  const starter = profile.open({ passphrase: '' });
  const run = await runWithSecret(starter);
  expect([run.state, starter.vault.state()]).toEqual(['succeeded', 'unopened']);

  for (const [passphrase, code] of [
    ['', 'passphrase-needed'],
    ['guess', 'wrong-passphrase'],
  ]) {
    const client = profile.open({ passphrase });
    await expect(rerun(client, run)).rejects.toMatchObject({ code });
    expect(client.runs.list()).toHaveLength(1);
    if (!passphrase) continue;
    await client.vault.unlock(PASSPHRASE);
    expect(await rerun(client, run)).toBe('succeeded');
  }
});

test('with no vault a run still runs again, and its key moves into the vault at the first unlock', async () => {
  const profile = createProfile();
  expect(await profile.sysadm(WITH_SECRET, NO_PASSPHRASE)).toMatchObject({ code: 0, stderr: '' });
  expect(await profile.sysadm(['job', 'rerun'], NO_PASSPHRASE)).toMatchObject({ code: 0, stderr: '' });
  expect([filesHolding(SECRET, profile.home), statSync(keyFileOf(profile)).mode & 0o777]).toEqual([
    [],
    0o600,
  ]);

  const clients = [profile.open(), profile.open()];
  await Promise.all(clients.map(({ vault, runs }) => vault.unlock().then(() => runs.settled())));
  const [run] = clients[0].runs.list();
  expect(existsSync(keyFileOf(profile))).toBe(false);
  await expect(rerun(profile.open({ passphrase: '' }), run)).rejects.toMatchObject({
    code: 'passphrase-needed',
  });
  expect(await rerun(clients[1], run)).toBe('succeeded');
});

test('a run that has only the PATH which the CLI adds runs again with the vault locked', async () => {
  const profile = createProfile();
  await profile.openWithKey();
  const PATH = `/first:${process.env.PATH}`;
  await profile.sysadm(['run', '--', 'printenv', 'PATH'], { env: { ...NO_PASSPHRASE.env, PATH } });
  expect(await profile.sysadm(['job', 'rerun'], NO_PASSPHRASE)).toMatchObject({
    code: 0,
    stdout: `${PATH}\n`,
  });
});

test('a keychain gets the key of the very first run, even a detached one', async () => {
  const profile = await createKeychainProfile();
  // With the server up, the job is quicker than the keychain.
  await profile.sysadm(['run', '--', 'true']);
  expect((await profile.sysadm(WITH_SECRET.toSpliced(1, 0, '--detach'))).code).toBe(0);
  expect(existsSync(keyFileOf(profile))).toBe(false);
  expect((await profile.sysadm(['job', 'rerun'])).code).toBe(0);
  expect(filesHolding(SECRET, profile.home)).toEqual([]);
});

test('a keychain that never answers holds up neither the job nor, for long, the exit', async () => {
  const [profile, path] = [createProfile(), join(scratchFolder(), 'bus')];
  let isHungUp = false;
  const bus = createServer((socket) => socket.resume().on('close', () => (isHungUp = true)));
  await once(bus.listen(path), 'listening');
  onTestFinished(() => void bus.close());
  const env = { ...NO_PASSPHRASE.env, DBUS_SESSION_BUS_ADDRESS: `unix:path=${path}` };
  const { soFar, ended } = profile.start(['run', '--env', 'TOKEN=1', '--', 'echo', 'ran'], { env });
  await expect.poll(() => soFar().stdout).toBe('ran\n');
  expect(isHungUp).toBe(false);
  expect((await ended).code).toBe(0);
  await expect.poll(() => isHungUp).toBe(true);
});

test("a program may close the library's client as soon as its first run has ended", async () => {
  const profile = createProfile();
  await profile.sysadm(['run', '--', 'true']);
  const client = openClient({ home: profile.home, passphrase: PASSPHRASE });
  await client.run({ shell: NEEDS_SECRET }, { env: { TOKEN: SECRET } });
  client.close();
  expect(existsSync(keyFileOf(profile))).toBe(false);
  expect((await profile.sysadm(['job', 'rerun'])).code).toBe(0);
  expect(filesHolding(SECRET, profile.home)).toEqual([]);
});

test("values that were changed, or are another run's, are refused", async () => {
  const profile = createProfile();
  const starter = profile.open();
  const runs = [await runWithSecret(starter), await runWithSecret(starter), await runWithSecret(starter)];
  await starter.runs.settled();
  execute(
    profile,
    `UPDATE runs SET request = (SELECT request FROM runs WHERE seq = 1) WHERE seq = 2;
     UPDATE runs SET request = replace(request, '"text":"', '"text":"AAAA') WHERE seq = 1;
     UPDATE runs SET request = json_set(request, '$.sealedEnv.from', 'nonsense') WHERE seq = 3`,
  );
  const client = profile.open();
  for (const run of runs) await expect(rerun(client, run)).rejects.toThrow('(TOKEN) are damaged');
  expect(client.runs.list()).toHaveLength(3);
});

test('a run that is taken over still tells which of two entries for one server has the job', async () => {
  const [profile, ledger] = [createProfile(), createLedger()];
  const client = await profile.openWithKey();
  const [{ server, proxy }] = await addServers(client, ['unheard']);
  const twin = await startProxy(server.port);
  onTestFinished(twin.close);
  await client.machines.add({
    name: 'twin',
    address: `127.0.0.1:${twin.port}`,
    fingerprint: server.fingerprint,
  });
  await client.machines.connect('unheard');
  const stop = client.on(
    'run',
    (_summary, results) => results.some(({ state }) => state === 'sent') && (proxy.stall('down'), stop()),
  );
  const run = client.runs.start(
    shell(ledger.mark, ['unheard', 'twin'], { env: { TOKEN: SECRET }, batch: 1 }),
  );
  await expect.poll(ledger.count).toBe(1);
  client.close();
  // As if the twin's job had been sent too, and lost on the way.
  execute(
    profile,
    `UPDATE results SET json = json_set(json, '$.state', 'sent', '$.delivery',
       (SELECT json -> 'delivery' FROM results WHERE position = 0)) WHERE position = 1`,
  );
  // Once the twin is known to be a duplicate, nothing is left to ask.
  twin.isDown = true;
  const heir = profile.open();
  await heir.runs.catchUp();
  const state = () => heir.runs.get(run.id).results[0].state;
  await expect.poll(state).not.toMatch(/sent|running/);
  expect([state(), ledger.count()]).toEqual(['succeeded', 1]);
});

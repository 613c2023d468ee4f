import { expect, test } from 'vitest';
import { addServers } from '../support/fleet.js';
import { createProfile, finish, shell, testKey } from '../support/profile.js';

async function setUp(names) {
  const client = await createProfile().openWithKey();
  const servers = await addServers(client, names);
  const second = await client.identities.import('second', Buffer.from(testKey(1).privateKey));
  const rotate = async () => (await client.keys.rotate('second')).map(({ state }) => state);
  const runsEverywhere = async (machines) =>
    (await finish(client, client.runs.start(shell('true', machines)))).state;
  return { client, servers, second, rotate, runsEverywhere };
}

test('rotation leaves an offline machine on its old key, and finishes it later', async () => {
  const { client, servers, second, rotate, runsEverywhere } = await setUp(['off', 'on']);
  await servers[0].server.kill();
  expect(await rotate()).toEqual(['unchanged', 'rotated']);
  expect(await client.keys.list('on')).toMatchObject([{ fingerprint: second.fingerprint, inUse: true }]);
  expect(() => client.identities.remove('first')).toThrow('in use on off');

  await servers[0].server.restart();
  expect(await runsEverywhere(['off', 'on'])).toBe('succeeded');
  expect(await rotate()).toEqual(['rotated', 'rotated']);
  client.identities.remove('first');
  expect(await client.keys.list('off')).toMatchObject([{ fingerprint: second.fingerprint }]);
  expect(client.identities.list()).toMatchObject([{ name: 'second', isDefault: true }]);
});

test('a link lost before the revoking leaves a key that works, and the next rotation revokes', async () => {
  const { client, servers, rotate, runsEverywhere } = await setUp(['box']);
  const stop = client.on(
    'machines',
    () => (servers[0].proxy.isDown = client.machines.get('box').retiringIdentityId !== null),
  );
  expect(await rotate()).toEqual(['old-key-remains']);
  stop();
  servers[0].proxy.isDown = false;
  expect(await runsEverywhere(['box'])).toBe('succeeded');
  expect(await client.keys.list('box')).toHaveLength(2);
  expect(await rotate()).toEqual(['rotated']);
  expect(await client.keys.list('box')).toHaveLength(1);
});

test('a server that is listed twice does not lock out its second entry', async () => {
  const { client, servers, rotate, runsEverywhere } = await setUp(['box']);
  const { port, fingerprint } = servers[0].server;
  await client.machines.add({ name: 'twin', address: `127.0.0.1:${port}`, fingerprint });
  expect(await client.keys.rotate('second', { machines: ['box'] })).toMatchObject([
    { state: 'old-key-remains' },
  ]);
  expect(await runsEverywhere(['box', 'twin'])).toBe('succeeded');
  expect(await rotate()).toEqual(['rotated', 'rotated']);
  expect(await client.keys.list('twin')).toHaveLength(1);
});

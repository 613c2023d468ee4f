import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { connect } from '../conformance/wire.js';
import { testKey } from '../support/profile.js';
import { fileOf, startRelay, succeed } from './relay.js';

/** A bare peer that does what the original's do. */
async function join(bridge, type, md5_keys, key = testKey()) {
  const wire = await connect(bridge);
  const answer = async (name, args) => {
    await expect.poll(() => wire.messages.find((message) => message.name === name)).toBeDefined();
    wire.send('rpc/response', args, wire.messages.find((message) => message.name === name).id);
  };
  await answer('identify', { type, hostname: 'desk' });
  expect((await wire.keyLogin(key)).name).toBe('response');
  await answer('settings', { md5_keys });
  const peers = () => wire.events('bridge').at(-1)?.available_connections;
  await expect.poll(peers).toBeDefined();
  return { ...wire, peers };
}

test('it announces and relays between a client and a server that share a checksum, and no others', async () => {
  const bridge = await startRelay();
  const [client, server] = [await join(bridge, 'client', ['a', 'b']), await join(bridge, 'server', ['b'])];
  const [stranger, otherClient] = [await join(bridge, 'server', ['c']), await join(bridge, 'client', ['b'])];
  expect((await client.ok('rpc/identify')).type).toBe('bridge');
  await expect.poll(() => [client, server, stranger].map((peer) => peer.peers().length)).toEqual([1, 2, 0]);
  const [[serverId], [clientId, otherId]] = [client.peers(), server.peers()];

  stranger.socket.send(`${clientId}\nnot announced`);
  client.socket.send(`${otherId}\nnot announced`);
  await Promise.all([stranger.ok('rpc/identify'), client.ok('rpc/identify')]);
  client.socket.send(`${serverId}\nhello\nthere`);
  await expect.poll(() => server.relayed).toEqual([`${clientId}\nhello\nthere`]);
  await Promise.all([client.ok('rpc/identify'), otherClient.ok('rpc/identify')]);
  expect([client.relayed, otherClient.relayed]).toEqual([[], []]);
  server.socket.close();
  await expect.poll(client.peers).toEqual([]);
});

test('it takes only a listed key, blocks after failures, and ends the connections of a removed key', async () => {
  const bridge = await startRelay();
  const guesser = await connect(bridge, { localAddress: '127.0.0.2' });
  expect(await guesser.status('rpc/auth', { username: 'root', password: '' })).toBe(401);
  for (let turn = 0; turn < 5; turn++) expect((await guesser.keyLogin(testKey(1))).args.code).toBe(401);
  expect(await guesser.status('rpc/auth_ssl', '')).toBe(429);
  expect((await guesser.ask('rpc/identify', 'x'.repeat(100_000))).closed.code).toBe(1009);

  await succeed(bridge, 'import-key', 'guest', fileOf(testKey(1).publicKey));
  expect(JSON.parse(await succeed(bridge, 'list-keys', '--json')).map(({ name }) => name)).toEqual([
    'desk',
    'guest',
  ]);
  const [guest, desk] = [await join(bridge, 'client', [], testKey(1)), await join(bridge, 'client', [])];
  await succeed(bridge, 'remove-key', 'guest');
  expect((await guest.closed).reason).toBe('The key was removed.');
  await desk.ok('rpc/identify');
  expect((await bridge.command('remove-key', 'guest')).code).toBe(1);
});

test('a peer that does not read neither stalls others nor swells the bridge', async () => {
  const bridge = await startRelay();
  const [slow, quick, server] = [
    await join(bridge, 'client', ['a']),
    await join(bridge, 'client', ['a']),
    await join(bridge, 'server', ['a']),
  ];
  const [slowId, quickId] = server.peers();
  slow.socket.pause();
  const frame = `${slowId}\n${'x'.repeat(250_000)}`;
  for (let turn = 0; turn < 1600; turn++) await new Promise((resolve) => server.socket.send(frame, resolve));
  server.socket.send(`${quickId}\nbehind 400 MB`);
  await expect.poll(() => quick.relayed).toHaveLength(1);
  expect(
    Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${bridge.frontPid}/status`, 'utf8'))[1]),
  ).toBeLessThan(250 * 1024);
});

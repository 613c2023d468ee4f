import { execFileSync } from 'node:child_process';
import { userInfo } from 'node:os';
import { expect, test } from 'vitest';
import { canMakeNamespaces, holdNamespaces } from '../support/accounts.js';
import { expectDailyWork } from '../support/daily-work.js';
import { createProfile, finish, outputOf, shell, testKey } from '../support/profile.js';
import { createGate, createLedger, scratchFolder } from '../support/scratch.js';
import { fileOf, startBehind, startRelay, succeed } from './relay.js';

async function setUp(clientOptions = {}) {
  const bridge = await startRelay();
  const server = await startBehind(bridge);
  const profile = createProfile();
  const client = await profile.openWithKey(clientOptions);
  const { machines } = await client.bridges.add({
    name: 'relay',
    address: bridge.address,
    fingerprint: bridge.fingerprint,
  });
  expect(machines).toMatchObject([{ fingerprint: server.fingerprint }]);
  client.machines.update(machines[0].id, { name: 'nas' });
  return {
    bridge,
    server,
    client,
    profile,
    run: (line, name = 'nas') => finish(client, client.runs.start(shell(line, [name]))),
  };
}

test.skipIf(!canMakeNamespaces)(
  'the CLI runs a job on a server that can reach only the bridge (needs root)',
  async () => {
    const outside = await holdNamespaces(['--net'], 'ip link set lo up');
    const inside = await holdNamespaces(['--net'], 'true');
    outside.run(
      `ip link add out type veth peer name in netns ${inside.pid}; ip address add 192.0.2.1/30 dev out; ip link set out up`,
    );
    inside.run('ip address add 192.0.2.2/30 dev in; ip link set in up');
    const bridge = await startRelay({ prefix: outside.prefix, host: '0.0.0.0' });
    await startBehind(bridge, { prefix: inside.prefix, address: `192.0.2.1:${bridge.port}` });
    expect(inside.run('ss -Hltn')).toBe('');

    const profile = createProfile();
    const sysadm = (...args) => profile.sysadm(args, { prefix: outside.prefix });

    await profile.openWithKey();
    expect(await sysadm('bridge', 'add', 'relay', bridge.address, '--trust-new')).toMatchObject({ code: 0 });
    const { code, stdout } = await sysadm(
      'run',
      '--on',
      'bridge:relay',
      '--shell',
      '--',
      'ip -br address show in; exit 3',
    );
    expect([code, stdout]).toEqual([3, expect.stringContaining('192.0.2.2/30')]);
  },
);

test('killing the bridge mid-job loses no output and repeats no job', async () => {
  const { bridge, client } = await setUp();
  const [ledger, first, second] = [createLedger(), createGate(), createGate()];
  const run = client.runs.start(
    shell(`${ledger.mark}; seq 1000; ${first.wait}; seq 1001 500000; ${second.wait}; echo end`, ['nas']),
  );
  await expect.poll(() => outputOf(client, run.id)).toMatch(/1000\n$/);
  first.open();
  await bridge.kill();
  second.open();
  await bridge.restart();
  const { result } = await finish(client, run);
  expect([result.state, ledger.count()]).toEqual(['succeeded', 1]);
  expect(result.output === `${execFileSync('seq', ['500000'], { maxBuffer: 1e8 })}end\n`).toBe(true);
});

test('input, scripts, terminals and files pass through it', async () => {
  await expectDailyWork((await setUp()).profile.sysadm, 'nas', scratchFolder());
});

test('a machine that appears later waits for its fingerprint to be confirmed', async () => {
  const { bridge, server, client, run } = await setUp({ resident: true });
  const late = await startBehind(bridge, { key: testKey(1) });
  // The bridge hears of the new key without a new connection.
  await succeed(late, 'import-key', userInfo().username, fileOf(testKey().publicKey));
  const waiting = () =>
    client.machines
      .list()
      .find(({ announcedFingerprint, fingerprint }) => announcedFingerprint && !fingerprint);
  await expect.poll(waiting).toMatchObject({ announcedFingerprint: late.fingerprint });
  const { id } = waiting();
  expect((await run('true', id)).result.state).toBe('unreachable');
  await client.machines.trust(id, late.fingerprint);
  expect((await run('echo $(ps -o ppid= -p $PPID)', id)).result.output).toBe(`${late.pid}\n`);
  expect((await run('echo $(ps -o ppid= -p $PPID)')).result.output).toBe(`${server.pid}\n`);
});

test('keys can be managed through it, but there is no password or token login', async () => {
  const { client, run } = await setUp();
  const next = await client.identities.import('next', Buffer.from(testKey(1).privateKey));
  expect(await client.keys.rotate(next.id)).toMatchObject([{ state: 'rotated' }]);
  expect(await client.keys.list('nas')).toMatchObject([{ identityId: next.id, inUse: true }]);
  expect((await run('echo still')).result.output).toBe('still\n');
  await expect(
    client.machines.call('nas', 'rpc', 'auth', { username: userInfo().username, password: '' }),
  ).rejects.toThrow('only certificate login');
});

test('a server pins its bridges, and drops one that is removed', async () => {
  const { bridge, server, client } = await setUp();
  const other = await startRelay();
  expect(await server.command('bridge', 'add', 'other', other.address)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining(other.fingerprint),
  });
  await succeed(server, 'bridge', 'add', 'other', other.address, '--fingerprint', bridge.fingerprint);
  await expect
    .poll(() => server.printed.stderr)
    .toMatch(/Bridge other: The key .* has changed, so nothing was sent/);
  expect(JSON.parse(await succeed(server, 'bridge', 'list', '--json')).map(({ name }) => name)).toEqual([
    'other',
    'relay',
  ]);
  expect((await client.machines.connect('nas')).state).toBe('online');
  await succeed(server, 'bridge', 'remove', 'relay');
  await expect.poll(() => client.machines.status('nas').state).not.toBe('online');
});

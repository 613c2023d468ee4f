import { createPublicKey, generateKeyPairSync, randomBytes } from 'node:crypto';
import { userInfo } from 'node:os';
import { expect, test } from 'vitest';
import { dial } from '../../link/dial.js';
import { makeOffer } from '../../link/relay/sealing.js';
import { offerArgs } from '../../link/relay/stage-one.js';
import { RpcLink } from '../../link/rpc-link.js';
import { startKeyedDaemon } from '../support/fleet.js';
import { createProfile, finish, shell, startCommand, testKey } from '../support/profile.js';
import { createLedger } from '../support/scratch.js';
import { startDishonestBridge } from './dishonest-bridge.js';

const isSealed = (body) => !body.startsWith('{');

async function setUp() {
  const [bridge, server, profile] = [await startDishonestBridge(), await startKeyedDaemon(), createProfile()];
  const { address, fingerprint } = bridge;
  await startCommand('sysadm-server', [
    'bridge',
    'add',
    'relay',
    address,
    '--fingerprint',
    fingerprint,
    '--data-dir',
    server.dataDir,
  ]).ended;
  await expect.poll(() => bridge.has('server')).toBe(true);
  const client = await profile.openWithKey();
  const { machines } = await client.bridges.add({ name: 'relay', address, fingerprint });
  expect(machines).toMatchObject([{ fingerprint: server.fingerprint }]);
  client.machines.update(machines[0].id, { name: 'nas' });
  await expect.poll(() => bridge.has('client')).toBe(false);
  bridge.seen.length = 0;

  const reasons = [];
  client.on('status', (_id, { reason }) => reason && reasons.push(reason));
  const run = (line) => finish(client, client.runs.start(shell(line, ['nas'])));
  async function failsWith(reason) {
    void client.machines.connect('nas');
    await expect.poll(() => reasons.join('\n')).toMatch(reason);
    expect(client.machines.status('nas').state).toBe('offline');
  }
  return { bridge, server, profile, client, reasons, run, failsWith, ledger: createLedger() };
}

/** Rewrites the arguments of stage 1 as it passes from one side. */
function rewritingStageOne(side, rewrite) {
  return (body, from) => {
    const message = from === side && !isSealed(body) && JSON.parse(body);
    return [
      message?.args?.md5_key || message?.args?.new_ssl_key
        ? JSON.stringify({ ...message, args: rewrite(message.args) })
        : body,
    ];
  };
}

/** Puts a well-made offer of the bridge's own in place of the server's. */
function forgingOffers(bridge, borrowsKey) {
  let clientShare;
  const noteShare = rewritingStageOne(
    'client',
    (args) => ((clientShare = Buffer.from(args.client_share, 'base64')), args),
  );
  const forgeOffer = rewritingStageOne('server', ({ server_key }) => {
    const fresh = {
      ephemeralKey: generateKeyPairSync('x25519').privateKey,
      secret: randomBytes(32),
      challenge: 'a'.repeat(20),
    };
    const { offer } = makeOffer(
      { clientKey: createPublicKey(testKey().publicKey), clientShare },
      bridge.privateKey,
      fresh,
    );
    return { ...offerArgs(offer), ...(borrowsKey && { server_key }) };
  });
  return (body, from) => forgeOffer(noteShare(body, from)[0], from);
}

test('it cannot read a command, its output or the login', async () => {
  const { bridge, run } = await setUp();
  expect((await run('echo TOP-SECRET | tr A-Z a-z')).result.output).toBe('top-secret\n');
  expect(bridge.seen.filter(({ body }) => isSealed(body)).length).toBeGreaterThan(6);
  const everything = bridge.seen
    .map(({ body }) => body + Buffer.from(body, 'base64').toString('latin1'))
    .join('');
  expect(everything).not.toMatch(/top-secret|encrypted_string|SysAdmBound|rpc\/jobs/i);
});

const meddlings = {
  change(body) {
    const frame = Buffer.from(body, 'base64');
    frame[20] ^= 1;
    return [frame.toString('base64')];
  },
  repeat: (body) => [body, body],
};

test.each(
  ['change', 'repeat', 'reorder'].flatMap((how) => [
    [how, 'client'],
    [how, 'server'],
  ]),
)(
  'if it tries to %s a frame from the %s, the link ends, and the job still runs once and whole',
  async (how, side) => {
    const { bridge, client, reasons, run, ledger } = await setUp();
    await run('true');
    let [isDone, held] = [false, undefined];
    bridge.meddle = (body, from) => {
      // The first long frame from either side is the job itself or news of it.
      if (isDone || from !== side || (!held && body.length < 250)) return [body];
      if (how === 'reorder' && !held) {
        held = body;
        client.wake();
        return [];
      }
      isDone = true;
      return held ? [body, held] : meddlings[how](body);
    };
    expect((await run(`${ledger.mark}; echo exact`)).result).toMatchObject({
      state: 'succeeded',
      output: 'exact\n',
    });
    expect(reasons.join()).toMatch('changed, lost, repeated or not sealed');
    expect(ledger.count()).toBe(1);
  },
);

test.each([
  ['the frame that started a job', (_earlier, request) => request],
  ['a whole conversation', (earlier, request) => [...earlier, ...request]],
])('it cannot replay %s: the server refuses it and ends the link', async (_what, choose) => {
  const { bridge, client, reasons, run, ledger } = await setUp();
  const takeFromClient = () => bridge.seen.splice(0).filter(({ from }) => from === 'client');
  const call = (name, args) => client.machines.call('nas', 'rpc', name, args);
  const plainJobs = async () =>
    (await call('jobs', { action: 'list' })).jobs.filter(({ id }) => id === 'plain');
  await run('true');
  const earlier = takeFromClient();
  // The id of a plain job is free again once it has ended, so only the link can stop it from running twice.
  await call('dispatcher', { action: 'run', plain: `sh -c "${ledger.mark}"` });
  const request = takeFromClient();
  await expect.poll(plainJobs).toMatchObject([{ state: 'succeeded' }]);
  expect(reasons).toEqual([]);

  // Answers to a replayed handshake are kept from the client, or it would end the link by itself.
  let isReplayOver = false;
  bridge.meddle = (body, from) => {
    const passes = isReplayOver || from === 'client' || isSealed(body);
    isReplayOver ||= body.includes('"after-replay"');
    return passes ? [body] : [];
  };
  for (const { body } of choose(earlier, request)) bridge.inject('server', body);
  bridge.inject(
    'server',
    JSON.stringify({ namespace: 'rpc', name: 'identify', id: 'after-replay', args: {} }),
  );

  await expect.poll(() => reasons.join()).toMatch('changed, lost, repeated or not sealed');
  await run('true');
  expect([(await plainJobs()).length, ledger.count()]).toEqual([1, 1]);
});

test.each([
  ['server', ({ test_string, new_ssl_key }) => ({ test_string, new_ssl_key: new_ssl_key[0] })],
  ['client', ({ action, md5_key }) => ({ action, md5_key })],
])('it cannot turn encryption off by stripping what the %s says', async (side, strip) => {
  const { bridge, failsWith } = await setUp();
  bridge.seen.length = 0;
  bridge.meddle = rewritingStageOne(side, strip);
  await failsWith(/only base64/);
  expect(bridge.seen.filter(({ body }) => isSealed(body))).toEqual([]);
});

test('nothing that it sends in the clear or in base64 is obeyed, and it is not local', async () => {
  const { bridge, run, reasons, ledger } = await setUp();
  await run('true');
  const requests = [
    { name: 'auth', args: { username: userInfo().username, password: '' } },
    { name: 'dispatcher', args: { action: 'run', forged: `sh -c "${ledger.mark}"` } },
  ].map((request) => JSON.stringify({ namespace: 'rpc', id: 'forged', ...request }));
  for (const text of requests)
    for (const body of [text, Buffer.from(text).toString('base64')]) bridge.inject('server', body);

  const replies = () =>
    bridge.seen.filter(({ body }) => body.includes('"forged"')).map(({ body }) => JSON.parse(body).args.code);
  await expect.poll(replies).toEqual([401, 401]);
  await expect.poll(() => reasons.join()).toMatch('not sealed');
  await run('true');
  expect(ledger.count()).toBe(0);
});

test.each([
  ['its own key', false, /is not on bridge relay/],
  ["the server's public key", true, /signature on the handshake is wrong/],
])('it cannot pose as a known server with %s', async (_how, borrowsKey, reason) => {
  const { bridge, client, server, failsWith } = await setUp();
  bridge.seen.length = 0;
  bridge.meddle = forgingOffers(bridge, borrowsKey);
  await failsWith(reason);
  expect(bridge.seen.filter(({ body }) => isSealed(body))).toEqual([]);
  expect(client.machines.list().filter(({ fingerprint }) => fingerprint)).toMatchObject([
    { name: 'nas', fingerprint: server.fingerprint },
  ]);
});

test('it cannot swap in another server after the first has been made out', async () => {
  const { bridge, client, run, failsWith } = await setUp();
  await run('true');
  bridge.meddle = forgingOffers(bridge, false);
  bridge.inject('client', '{}');
  await failsWith(/The key of nas has changed, so nothing was sent/);
  expect(client.machines.status('nas').offeredFingerprint).toBeNull();
});

test("it cannot use the client's answer to log in elsewhere", async () => {
  const { bridge, server, client, failsWith } = await setUp();
  const direct = new RpcLink(await dial({ host: '127.0.0.1', port: server.port }, server.fingerprint));
  await direct.request('rpc', 'auth_ssl', '');
  await expect(
    direct.request('rpc', 'auth_ssl', { encrypted_string: bridge.answers.at(-1) }),
  ).rejects.toMatchObject({ status: 401 });

  bridge.answers.length = 0;
  bridge.challenge = (await direct.request('rpc', 'auth_ssl', '')).test_string;
  await failsWith(/issued by another server/);
  expect([bridge.answers, client.bridges.status('relay').state]).toEqual([[], 'offline']);
  direct.close();
});

test('a peer that offers only base64, as the original does, is refused with the reason at both ends', async () => {
  const { bridge, server, profile } = await setUp();
  bridge.meddle = rewritingStageOne('server', ({ test_string }) => ({ test_string, new_ssl_key: 'LS0t' }));
  for (const command of [['list'], ['rescan', 'relay']])
    expect((await profile.sysadm(['bridge', ...command])).stderr).toMatch(
      /server on the bridge offers only base64/,
    );
  bridge.meddle = rewritingStageOne('client', ({ action, md5_key }) => ({ action, md5_key }));
  expect((await profile.sysadm(['bridge', 'list'])).stderr).toMatch(/client offers only base64/);
  await expect.poll(() => server.printed.stderr).toMatch(/Bridge relay: A client was refused.*only base64/);
});

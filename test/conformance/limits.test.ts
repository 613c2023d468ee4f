import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { createGate } from '../support/scratch.js';
import { connect, curl, logInByKey, startLoggedIn } from './wire.js';

const peakMib = ({ pid }) =>
  Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) / 1024;

test('a message must be small before login, and at most 4 MiB after', async () => {
  const { daemon, wire } = await startLoggedIn();
  const [stranger, dribbler] = [await connect(daemon), await connect(daemon)];
  expect((await stranger.ask('rpc/identify', 'x'.repeat(70_000))).closed.reason).toMatch('at most 64 KiB');
  dribbler.socket.send('x'.repeat(100_000), { fin: false });
  expect(await dribbler.closed).toMatchObject({ code: 1009 });
  expect(await wire.status('rpc/identify', 'x'.repeat(4_000_000))).toBe(200);
  expect((await wire.ask('rpc/identify', 'x'.repeat(4_200_000))).closed.code).toBe(1009);
  await logInByKey(daemon);
});

test('jobs past the limit wait as pending, and past that are refused', async () => {
  const { wire } = await startLoggedIn({ settings: { MAX_RUNNING_JOBS: 2, MAX_WAITING_JOBS: 2 } });
  const gate = createGate();
  const jobs = await Promise.all([1, 2, 3, 4].map(() => wire.submit(gate.wait)));
  const states = async () =>
    Object.values((await wire.ok('rpc/dispatcher', { action: 'list' })).jobs.no_queue).map(
      ({ state }) => state,
    );
  await expect.poll(states).toEqual(['running', 'running', 'pending', 'pending']);
  expect(await wire.status('rpc/dispatcher', { action: 'run', more: 'true' })).toBe(429);
  expect((await wire.jobs('cancel', { number: jobs[2].number })).job).toMatchObject({
    state: 'cancelled',
    startedAt: null,
  });
  gate.open();
  expect((await wire.ended(jobs[3])).state).toBe('succeeded');
});

test('an address has a limit of connections, and others go on', async () => {
  const { daemon, wire } = await startLoggedIn({ settings: { MAX_CONNECTIONS_PER_ADDRESS: 4 } });
  const from = { localAddress: '127.0.0.2' };
  const held = await Promise.all([1, 2, 3, 4].map(() => connect(daemon, from)));
  await expect(connect(daemon, from)).rejects.toThrow('429');
  expect((await curl(daemon, '/rpc/identify', { flags: ['--interface', '127.0.0.2'] })).args.detail).toMatch(
    '4 connections',
  );
  await wire.ok('rpc/query');
  await logInByKey(daemon);
  held[0].socket.terminate();
  await expect
    .poll(() =>
      connect(daemon, from).then(
        () => true,
        () => false,
      ),
    )
    .toBe(true);
});

test('a subscriber that stops reading holds up nobody, costs little, and catches up', async () => {
  const { daemon, wire } = await startLoggedIn();
  const stalled = await logInByKey(daemon);
  await stalled.ok('events/subscribe', 'dispatcher');
  stalled.socket.pause();
  // 400 end events of half a megabyte each.
  const jobs = await Promise.all(Array.from({ length: 400 }, () => wire.submit('seq 45000')));
  for (const job of jobs) await wire.ended(job);
  expect(peakMib(daemon)).toBeLessThan(150);
  stalled.socket.resume();
  await expect.poll(() => stalled.events('dispatcher').length).toBe(800);
});

test('a stranger that asks without reading, or floods with pings, is made to wait', async () => {
  const { daemon, wire } = await startLoggedIn();
  const [asker, pinger] = [await connect(daemon), await connect(daemon)];
  asker.socket.pause();
  pinger.socket.pause();
  for (let turn = 0; turn < 4000; turn++) asker.send('rpc/identify', {}, 'x'.repeat(50_000));
  for (let turn = 0; turn < 2000; turn++) pinger.socket.ping('x'.repeat(125));
  await wire.run('sleep 1');
  expect(asker.socket.bufferedAmount).toBeGreaterThan(100_000_000);
  expect(peakMib(daemon)).toBeLessThan(150);
});

test('a gigabyte of output leaves memory flat', async () => {
  const { daemon, wire } = await startLoggedIn({ settings: { JOB_OUTPUT_MIB: 32 } });
  expect(await wire.ended(await wire.submit('head -c 1000000000 /dev/zero'))).toMatchObject({
    state: 'succeeded',
    outputBytes: 1e9,
  });
  expect(peakMib(daemon)).toBeLessThan(150);
});

test('a message of very many values, or very many empty messages, costs little', async () => {
  const { daemon, wire } = await startLoggedIn();
  wire.send('rpc/logs', { action: 'read_logs', logs: Array(2_000_000).fill(0) });
  await expect.poll(() => wire.messages.at(-1).args.code).toBe(413);
  const junk = Array(99_000).fill(0);
  for (const steps of [junk, [{ argv: junk }]])
    expect(await wire.status('rpc/jobs', { action: 'submit', id: 'a', steps })).toBe(400);
  for (let count = 0; count < 6; count++) {
    const { socket } = await connect(daemon);
    socket.pause();
    for (let turn = 0; turn < 40_000; turn++) socket.send('');
  }
  await wire.run('sleep 1');
  expect(peakMib(daemon)).toBeLessThan(180);
});

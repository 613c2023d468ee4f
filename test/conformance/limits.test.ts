import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { createGate } from '../support/scratch.js';
import { connect, curl, logInByKey, peakOf, startLoggedIn } from './wire.js';

const processesOf = ({ pid, frontPid }) => [pid, frontPid];
const peakMib = (daemon) => Math.max(...processesOf(daemon).map(peakOf));

/** What the kernel holds at one end of an open loopback connection. */
function queuesOf(localPort, remotePort) {
  const [local, remote] = [localPort, remotePort].map((port) => port.toString(16).padStart(4, '0'));
  const row = new RegExp(`:${local} \\w+:${remote} 01 (\\w+):(\\w+)`, 'i').exec(
    readFileSync('/proc/net/tcp', 'utf8'),
  );
  if (!row) throw new Error('The server has closed the connection.');
  return { unsent: parseInt(row[1], 16), unread: parseInt(row[2], 16) };
}

/**
 * Waits until the server has done all that it will with what these connections sent: it sleeps, and of each it has
 * either read everything or leaves the rest unread, also after answering someone else.
 */
async function untilDigested({ daemon, wire }, senders) {
  function look() {
    const backlogs = senders.map(({ socket }) => {
      const { localPort } = socket._socket;
      const onTheWay = socket.bufferedAmount + queuesOf(localPort, daemon.port).unsent;
      return { onTheWay, unread: queuesOf(daemon.port, localPort).unread };
    });
    const isAsleep = processesOf(daemon).every((pid) =>
      /\) S /.test(readFileSync(`/proc/${pid}/stat`, 'utf8')),
    );
    const isAtRest = isAsleep && backlogs.every(({ onTheWay, unread }) => unread > 0 || onTheWay === 0);
    return isAtRest && JSON.stringify(backlogs);
  }
  let before;
  await expect
    .poll(async () => {
      const now = look();
      if (now && now === before) return true;
      before = now;
      await wire.ok('rpc/query');
      return false;
    })
    .toBe(true);
}

/** As a frame, since sending so many one by one takes seconds. */
const EMPTY_MESSAGE = Buffer.of(0x81, 0x80, 0, 0, 0, 0);
/** Or a slow machine would see the strangers sent away before they are done. */
const PATIENT = { settings: { LOGIN_SECONDS: 600 } };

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

test('a stranger that asks without reading is made to wait', async () => {
  const { daemon, wire } = await startLoggedIn(PATIENT);
  const asker = await connect(daemon);
  asker.socket.pause();
  for (let turn = 0; turn < 4000; turn++) asker.send('rpc/identify', {}, 'x'.repeat(50_000));
  await untilDigested({ daemon, wire }, [asker]);
  expect(asker.socket.bufferedAmount).toBeGreaterThan(100_000_000);
  expect(peakMib(daemon)).toBeLessThan(150);
});

test('a flood of pings gets a stranger sent away, and costs little after a login', async () => {
  const { daemon, wire } = await startLoggedIn(PATIENT);
  const [stranger, pinger] = [await connect(daemon), await logInByKey(daemon)];
  const ping = Buffer.alloc(125);
  for (let turn = 0; turn < 2000; turn++) stranger.socket.ping(ping);
  expect(await stranger.closed).toMatchObject({ code: 1009 });
  pinger.socket.pause();
  for (let turn = 0; turn < 300_000; turn++) pinger.socket.ping(ping);
  await untilDigested({ daemon, wire }, [pinger]);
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
  const { daemon, wire } = await startLoggedIn(PATIENT);
  wire.send('rpc/logs', { action: 'read_logs', logs: Array(2_000_000).fill(0) });
  await expect.poll(() => wire.messages.at(-1).args.code).toBe(413);
  const junk = Array(99_000).fill(0);
  for (const steps of [junk, [{ argv: junk }]])
    expect(await wire.status('rpc/jobs', { action: 'submit', id: 'a', steps })).toBe(400);
  const strangers = await Promise.all(Array.from({ length: 6 }, () => connect(daemon)));
  for (const { socket } of strangers) {
    socket.pause();
    socket._socket.write(Buffer.alloc(150_000 * EMPTY_MESSAGE.length, EMPTY_MESSAGE));
  }
  await untilDigested({ daemon, wire }, strangers);
  expect(peakMib(daemon)).toBeLessThan(180);
});

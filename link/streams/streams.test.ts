import fc from 'fast-check';
import { EventEmitter } from 'node:events';
import { buffer } from 'node:stream/consumers';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { readStreamFrame, streamLimits, writeStreamFrame } from '../../protocol/stream-frame.js';
import { Streams } from './streams.js';

const { windowBytes, frameBytes } = streamLimits;

/** Two ends of a channel that moves one message only when told to. */
function connectEnds() {
  const ends = [0, 1].map(() => {
    const queue = [];
    const channel = Object.assign(new EventEmitter(), {
      send: (data, onWritten) => queue.push({ data, onWritten }),
      close: (reason) => channel.emit('close', reason),
    });
    return { queue, channel, streams: new Streams(channel) };
  });
  function move(from) {
    const next = ends[from].queue.shift();
    next?.onWritten();
    if (next) ends[1 - from].streams.receive(next.data);
  }
  async function settle() {
    for (await nextTurn(); ends.some(({ queue }) => queue.length > 0); await nextTurn()) [0, 1].forEach(move);
  }
  function open() {
    const pair = ends.map(({ streams }) => streams.open());
    for (const stream of pair) stream.grantCredit();
    return pair;
  }
  return { ends, move, settle, open };
}

const bytesOf = (size, seed) => Buffer.alloc(size, Buffer.from([seed, seed + 1, seed * 3, size, 7]));
const readAll = (stream) => buffer(stream.iterator({ destroyOnReturn: false }));

test('in whatever order frames move, each stream delivers exactly its own bytes both ways', async () => {
  const writes = fc.array(fc.oneof(fc.nat(10), fc.nat(3 * windowBytes)), { maxLength: 3 });
  await fc.assert(
    fc.asyncProperty(
      fc.array(fc.tuple(writes, writes), { minLength: 1, maxLength: 3 }),
      fc.array(fc.nat(1)),
      async (plans, order) => {
        const { move, settle, open } = connectEnds();
        const checks = plans.flatMap((plan, index) => {
          const pair = open();
          return plan.map((sizes, side) => {
            const pieces = sizes.map((size) => bytesOf(size, index * 2 + side));
            for (const piece of pieces) pair[side].write(piece);
            pair[side].end();
            return readAll(pair[1 - side]).then((read) => read.equals(Buffer.concat(pieces)));
          });
        });
        order.forEach(move);
        await settle();
        expect(await Promise.all(checks)).not.toContain(false);
      },
    ),
    { numRuns: 40 },
  );
});

test('a stream that nobody reads holds one window, and neither it nor a flood holds up another', async () => {
  const { ends, settle, open } = connectEnds();
  const [[stalled, unread], [flood, drain], [keys, terminal]] = [open(), open(), open()];
  stalled.write(Buffer.alloc(10 * windowBytes));
  await settle();
  flood.write(Buffer.alloc(10 * windowBytes));
  keys.end('x');
  expect(ends[0].queue.map(({ data }) => data.length - 6)).toEqual([frameBytes, 1]);
  drain.resume();
  const typed = readAll(terminal);
  await settle();
  expect([String(await typed), flood.writableLength, unread.read().length]).toEqual(['x', 0, windowBytes]);
});

test.each([
  ['widens on a quick link', 1, false, streamLimits.bulkWindowBytes],
  ['stays narrow on a slow link', 1000, false, windowBytes],
  ['stays narrow beside a terminal', 1, true, windowBytes],
])('the window for bulk %s', async (_what, frameMs, hasTerminal, widest) => {
  let now = 0;
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => now);
  onTestFinished(() => clock.mockRestore());
  const { ends, settle, open } = connectEnds();
  const [sender, receiver] = open();
  if (hasTerminal) open();
  receiver.bulkWindowBytes = streamLimits.bulkWindowBytes;
  let [read, ahead] = [0, 0];
  receiver.on('data', ({ length }) => {
    [read, now] = [read + length, now + frameMs];
  });
  const { send } = ends[1].channel;
  ends[1].channel.send = (data, onWritten) => {
    ahead = Math.max(ahead, readStreamFrame(data).upTo - read);
    send(data, onWritten);
  };
  sender.write(Buffer.alloc(3 * streamLimits.bulkWindowBytes));
  await settle();
  expect([read, ahead]).toEqual([3 * streamLimits.bulkWindowBytes, widest]);
});

test('however many streams flood, they leave room in the channel for requests', async () => {
  const { ends, settle, open } = connectEnds();
  const pairs = Array.from({ length: streamLimits.streams }, open);
  await settle();
  for (const [sender] of pairs) sender.write(Buffer.alloc(windowBytes));
  expect(ends[0].queue).toHaveLength(4);
  await settle();
  expect(pairs.map(([sender]) => sender.writableLength)).toEqual(pairs.map(() => 0));
});

test('sending past the credit ends that stream alone', async () => {
  const { ends, settle, open } = connectEnds();
  const [[greedy, victim], [, other]] = [open(), open()];
  const frame = Buffer.from(writeStreamFrame({ stream: 1, kind: 'data', bytes: Buffer.alloc(frameBytes) }));
  for (let sent = 0; sent < windowBytes; sent += frameBytes) ends[1].streams.receive(frame);
  expect(victim.destroyed).toBe(false);
  ends[1].streams.receive(frame);
  await settle();
  expect([victim.errored.code, greedy.errored.message, other.destroyed]).toEqual([
    'bad-peer',
    'More was sent on the stream than its credit allows.',
    false,
  ]);
});

test('a stream that is cut short fails, and never passes for a whole one', async () => {
  const { ends, settle, open } = connectEnds();
  const [[sender, receiver], [dropped, abandoned]] = [open(), open()];
  sender.write('half');
  dropped.destroy();
  await settle();
  expect(abandoned.errored.message).toBe('The stream was closed.');
  const reading = readAll(receiver);
  ends[1].channel.close('Gone.');
  await expect(reading).rejects.toMatchObject({ code: 'unreachable', message: 'Gone.' });
});

test('numbers are never used again, and only so many streams are open', () => {
  const { streams } = connectEnds().ends[0];
  streams.open(5);
  expect(() => streams.open(5)).toThrow('above that of the one before');
  for (let count = 1; count < streamLimits.streams; count++) streams.open();
  expect(() => streams.open()).toThrow('64 streams');
});

test('any bytes are refused or read as a frame that is written back the same', () => {
  const message = fc.tuple(
    fc.uint8Array({ minLength: 4, maxLength: 4 }),
    fc.nat(4),
    fc.uint8Array({ max: 127 }),
  );
  fc.assert(
    fc.property(message, ([stream, kind, body]) => {
      const frame = readStreamFrame(Uint8Array.of(2, ...stream, kind, ...body));
      if (frame) expect(readStreamFrame(writeStreamFrame(frame))).toEqual(frame);
      else expect([kind === 0 && body.length > 0, kind === 3]).toEqual([false, false]);
    }),
  );
});

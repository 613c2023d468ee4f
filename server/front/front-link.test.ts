import { once } from 'node:events';
import { afterEach, expect, test, vi } from 'vitest';
import { socketPair } from '../../test/support/socket-pair.js';
import { FrontLink } from './front-link.js';
import { Pipe } from './pipe.js';

afterEach(() => void vi.useRealTimers());

async function start(reception = {}) {
  const [ours, theirs] = await socketPair();
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
  const link = new FrontLink(ours, reception, () => ({ direct: 1000, links: 0 }));
  const [front, misbehaved] = [new Pipe(theirs, {}), vi.fn()];
  front.send({ type: 'listening', addresses: [{ host: '::', port: 1 }], uid: 1 });
  await once(link.on('misbehaved', misbehaved), 'listening');
  return { link, front, misbehaved, ours, theirs };
}

test('a front that answers is kept, and one that has stood still for 40 s is given up', async () => {
  const { link, front, misbehaved } = await start();
  for (let turn = 0; turn < 6; turn++) {
    vi.advanceTimersByTime(10_000);
    const [{ nonce }] = await once(front.wire, 'message');
    front.send({ type: 'pong', nonce });
    await once(link.pipe.wire, 'message');
  }
  vi.advanceTimersByTime(40_000);
  expect(misbehaved).not.toHaveBeenCalled();
  vi.advanceTimersByTime(10_000);
  expect(misbehaved).toHaveBeenCalledWith('stopped answering');
});

test('a front that is far behind is not heard until it has caught up, and is not given up for that', async () => {
  const reply = Buffer.alloc(1024 * 1024);
  let served = 0;
  const { front, misbehaved, ours, theirs } = await start({
    serveSocket: (_arrival, channel) => (served++, channel.send(reply)),
  });
  const arrival = { peer: { host: '::1', port: 2 }, own: { host: '::1', port: 1 }, presented: null };
  theirs.pause();
  let id = 0;
  const openMore = () => {
    for (let turn = 0; turn < 10; turn++) front.send({ type: 'socket', id: ++id, arrival });
  };
  await expect.poll(() => (openMore(), ours.isPaused())).toBe(true);
  while (id < 300) openMore();
  theirs.resume();
  await expect.poll(() => served).toBe(id);
  expect(misbehaved).not.toHaveBeenCalled();
});

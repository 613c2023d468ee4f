import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { linkLimits, LinkPlaces } from './link-places.js';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

test('whoever asks without end holds few places, and a newcomer is served in the next turn and keeps its own', async () => {
  const places = new LinkPlaces();
  const greedy = Array.from({ length: 200 }, () => ({}));
  let [held, refused] = [0, 0];
  const flood = (times) => {
    for (const peer of greedy)
      for (let turn = 0; turn < times; turn++)
        places.take(peer).then(
          (place) => (held++, place.once('taken', () => held--)),
          () => refused++,
        );
  };
  flood(22);
  await vi.advanceTimersByTimeAsync(4000);
  expect([held, refused > 0]).toEqual([linkLimits.notLoggedIn, true]);

  const [served, taken] = [vi.fn((place) => place.once('taken', taken)), vi.fn()];
  void places.take({}).then(served);
  await vi.advanceTimersByTimeAsync(linkLimits.turnMs);
  expect(served).toHaveBeenCalledOnce();
  await vi.advanceTimersByTimeAsync(5000);
  expect(taken).not.toHaveBeenCalled();
});

test("a peer's places are few, and come back when they are released", async () => {
  const [places, peer] = [new LinkPlaces(), {}];
  const all = Promise.all(Array.from({ length: linkLimits.perPeer }, () => places.take(peer)));
  await expect(places.take(peer)).rejects.toThrow('32 links at once');
  await vi.advanceTimersByTimeAsync(1000);
  const [first] = await all;
  first.noteLogin();
  first.release();
  await places.take(peer);
});

test('a place that is taken in the very turn that gave it says so', async () => {
  const [places, greediest] = [new LinkPlaces(), {}];
  const all = [];
  const ask = (peer, times) => {
    for (let turn = 0; turn < times; turn++)
      places.take(peer).then(
        (place) => all.push(place),
        () => {},
      );
  };
  for (let peer = 0; peer < 32; peer++) ask({}, 16);
  ask(greediest, 100);
  await vi.advanceTimersByTimeAsync(4000);
  expect(all.length).toBeGreaterThan(linkLimits.notLoggedIn);
  expect(all.filter(({ isHeld }) => isHeld)).toHaveLength(linkLimits.notLoggedIn);
});

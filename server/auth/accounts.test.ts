import { afterEach, expect, test, vi } from 'vitest';
import { platform } from '../platform/platform.js';
import { Accounts } from './accounts.js';

afterEach(() => void vi.useRealTimers());

test("a directory's change, which no local file shows, is seen by a new login at once and by a lasting one within 15 s", async () => {
  vi.useFakeTimers({ toFake: ['performance'] });
  vi.spyOn(platform, 'findAccount').mockResolvedValue({
    name: 'far',
    uid: 70_001,
    gid: 1,
    home: '',
    shell: '',
  });
  vi.spyOn(platform, 'hasExpired').mockResolvedValue(false);
  const groupsOf = vi.spyOn(platform, 'groupsOf').mockResolvedValue([{ name: 'ops', gid: 2 }]);
  const [lasting, fresh] = [1, 2].map(() => new Accounts({ fullGroups: ['ops'], readGroups: [] }, false));
  const accessBy = async (accounts, freshness) => (await accounts.standing('far', freshness)).access;
  for (const accounts of [lasting, fresh]) expect(await accessBy(accounts, 'fresh')).toBe('full');
  groupsOf.mockResolvedValue([]);
  expect([await accessBy(lasting, 'recent'), await accessBy(fresh, 'fresh')]).toEqual(['full', undefined]);
  vi.advanceTimersByTime(15_000);
  expect(await accessBy(lasting, 'recent')).toBeUndefined();
});

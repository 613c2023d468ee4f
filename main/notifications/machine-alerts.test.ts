import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { watchMachines } from './machine-alerts.js';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

function watch(names, preferences = {}) {
  const world = { state: 'online', usedBytes: 0, titles: [] };
  const machines = {
    list: () => names.map((name) => ({ id: name, name, fingerprint: 'pinned', notify: null })),
    status: () => ({ state: world.state, reason: null }),
    health: () => ({ latest: { disks: [{ mount: '/', usedBytes: world.usedBytes, totalBytes: 100 }] } }),
  };
  const current = { notify: 'always', notifyMachineDown: true, notifyDiskFull: true, ...preferences };
  const alerts = watchMachines({ machines }, { current }, ({ title }) => world.titles.push(title));
  function spend(minutes, changes) {
    Object.assign(world, changes);
    vi.advanceTimersByTime(minutes * 60_000);
    return world.titles.splice(0);
  }
  return { spend, ...alerts };
}

test('a reboot is no news, an outage is told once, and flapping is not told again', () => {
  const { spend } = watch(['web1']);
  expect(spend(1.5, { state: 'offline' })).toEqual([]);
  expect(spend(1, { state: 'online' })).toEqual([]);
  expect(spend(60, { state: 'offline' })).toEqual(['web1 is down']);
  expect(spend(5, { state: 'online' })).toEqual([]);
  expect(spend(5, { state: 'offline' })).toEqual([]);
  expect(spend(11, { state: 'online' })).toEqual([]);
  expect(spend(5, { state: 'offline' })).toEqual(['web1 is down']);
});

test('machines that go down together are one notification', () => {
  expect(watch(['a', 'b', 'c']).spend(5, { state: 'offline' })).toEqual(['3 machines cannot be reached']);
});

test('waking from sleep starts the count again', () => {
  const { spend, forgiveOutage } = watch(['web1']);
  spend(1.5, { state: 'offline' });
  forgiveOutage();
  expect(spend(1.5, {})).toEqual([]);
});

test('a disk that wavers around full is told of once', () => {
  const { spend } = watch(['db']);
  expect([91, 88, 92, 80, 95].map((usedBytes) => spend(1, { usedBytes }).length)).toEqual([1, 0, 0, 0, 1]);
});

test.each([{ notify: 'never' }, { notifyMachineDown: false, notifyDiskFull: false }])(
  '%o is silent',
  (preferences) => {
    expect(watch(['db'], preferences).spend(10, { state: 'offline', usedBytes: 99 })).toEqual([]);
  },
);

import { EventEmitter } from 'node:events';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { now } from '../moment.js';
import { ActiveRun } from './active-run.js';
import { Presence } from './presence.js';
import { newResult, newRun } from './records.js';
import { takesMachineDown } from './takes-machine-down.js';

// Ten minutes are too long to wait for, so the clock and the connection are stand-ins here.
beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

function setUp() {
  const newSession = () => ({
    link: { isOpen: true },
    lastReplyAt: now(),
    ask: async () => ({ isLeaving: false }),
  });
  const connections = [0, 1, 2].map(() => Object.assign(new EventEmitter(), { current: newSession() }));
  const results = ['a', 'b', 'c'].map((name, index) => newResult(index, { id: name, name }, 'job'));
  const notices = [];
  const host = {
    launch: (job) => job.update({ state: 'running', startedAt: 1 }),
    watch: (job) => new Presence(connections[job.record.position], job),
    notify: (notice) => notices.push(notice),
    changed() {},
  };
  const run = new ActiveRun(
    newRun('id', { steps: [{ argv: ['true'] }], batch: 1 }, results, null),
    host,
    () => undefined,
  );
  run.advance();
  const [first] = connections;
  return {
    run,
    connections,
    notices,
    states: () => results.map(({ state }) => state),
    leave: () => Object.assign(first, { current: undefined }).emit('status'),
    comeBack() {
      Object.assign(first, { current: newSession() }).emit('session', first.current);
      first.emit('status');
    },
  };
}

test('a machine that is back after nine minutes lets the run go on', async () => {
  const { run, states, leave, comeBack } = setUp();
  leave();
  await vi.advanceTimersByTimeAsync(9 * 60_000);
  comeBack();
  run.jobs[0].finish('interrupted', '');
  await vi.advanceTimersByTimeAsync(5 * 60_000);
  expect(states()).toEqual(['interrupted', 'running', 'waiting']);
});

test.each(['running', 'succeeded'])(
  'after ten minutes away with its job %s, the rest are skipped and the run fails',
  async (state) => {
    const { run, states, notices, leave } = setUp();
    leave();
    run.jobs[0].update({ state });
    await vi.advanceTimersByTimeAsync(10 * 60_000 - 1);
    expect(states()).toEqual([state, 'waiting', 'waiting']);
    await vi.advanceTimersByTimeAsync(1);
    expect([states(), notices]).toEqual([
      [state, 'skipped', 'skipped'],
      [expect.stringContaining('a was out of touch')],
    ]);
    run.jobs[0].finish('succeeded', '');
    run.summarize();
    expect(run.record.summary.state).toBe('failed');
  },
);

test('the last machine of a rolling run is not waited for without end either', async () => {
  const { run, connections, notices } = setUp();
  for (const job of run.jobs.slice(0, 2)) {
    job.finish('succeeded', '');
    await vi.advanceTimersByTimeAsync(0);
  }
  Object.assign(connections[2], { current: undefined }).emit('status');
  await vi.advanceTimersByTimeAsync(10 * 60_000);
  expect([run.jobs[2].record, notices]).toMatchObject([{ state: 'running', isOverdue: true }, []]);
});

test('a machine that goes just after its job takes its place back', async () => {
  const { run, states, leave, comeBack } = setUp();
  run.jobs[0].finish('succeeded', '');
  await vi.advanceTimersByTimeAsync(2000);
  leave();
  run.jobs[1].finish('succeeded', '');
  await vi.advanceTimersByTimeAsync(60_000);
  expect(states()).toEqual(['succeeded', 'succeeded', 'waiting']);
  comeBack();
  await vi.advanceTimersByTimeAsync(0);
  expect(states()[2]).toBe('running');
});

test.each([
  ['reboot', true],
  ['sudo -n /sbin/shutdown -r now', true],
  ['apt-get -y upgrade && systemctl --no-wall reboot', true],
  ['if [ -f /run/reboot-required ]; then\n  reboot\nfi', true],
  ["sh -c 'sleep 1; poweroff' &", true],
  ['timeout 9 sudo -u root busybox reboot', true],
  ['echo init 6 | at now', true],
  ['cat /run/reboot-required', false],
  ['last reboot | grep shutdown', false],
  ['systemctl status reboot.target', false],
  ['./reboot.log.sh', false],
])('%j takes its machine down: %s', (shell, expected) => {
  expect(takesMachineDown([{ shell }])).toBe(expected);
});

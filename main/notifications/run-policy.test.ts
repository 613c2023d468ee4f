import { expect, test } from 'vitest';
import { runMessage, wantsNotification } from './run-policy.js';

function runOf(states, more = {}) {
  const results = states.map((state, index) => ({
    machineId: `m${index}`,
    state,
    exitCode: state === 'failed' ? 2 : 0,
    reason: null,
    startedAt: index * 1000,
    durationMs: 1500,
  }));
  const counts = {};
  for (const state of states) counts[state] = (counts[state] ?? 0) + 1;
  return {
    id: 'r',
    command: 'make',
    title: null,
    startedBy: null,
    machineCount: states.length,
    machineNames: ['local', 'b', 'c'].slice(0, states.length),
    request: {},
    counts,
    results,
    ...more,
  };
}

test.each([
  ['always', null, 'succeeded', true],
  ['failure', null, 'succeeded', false],
  ['failure', null, 'cancelled', false],
  ['failure', null, 'unreachable', true],
  ['never', null, 'failed', false],
  ['never', 'failure', 'failed', true],
  ['always', 'never', 'failed', false],
])('with %s for all and %s for the machine, a %s run notifies: %s', (notify, own, state, expected) => {
  expect(wantsNotification(runOf([state]), { notify }, () => own)).toBe(expected);
});

test("others' jobs notify only on request", () => {
  const run = runOf(['succeeded'], { startedBy: 'operator' });
  expect(wantsNotification(run, { notify: 'always', notifyOthersJobs: false }, () => null)).toBe(false);
  expect(wantsNotification(run, { notify: 'always', notifyOthersJobs: true }, () => null)).toBe(true);
  expect(runMessage(run, '').lines[0]).toBe('operator ran: make');
});

test('the title gives machine, outcome and duration', () => {
  expect(runMessage(runOf(['failed']), 'last line')).toEqual({
    title: 'This computer: failed (exit 2) in 1.5 s',
    lines: ['make', 'last line'],
    route: { screen: 'run', runId: 'r' },
  });
  const states = ['succeeded', 'succeeded', 'failed'];
  expect(runMessage(runOf(states), '').title).toBe('3 machines: 2 succeeded, 1 failed in 1.5 s');
  expect(runMessage(runOf(states, { request: { batch: 1 } }), '').title).toMatch(/in 3.5 s$/);
});

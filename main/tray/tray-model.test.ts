import { expect, test } from 'vitest';
import { trayModel } from './tray-model.js';

const machine = (name, state, fingerprint = 'pinned') => ({
  machine: { id: name, name, route: { kind: 'direct' }, fingerprint },
  state,
});
const running = {
  id: 'r',
  state: 'running',
  command: 'make',
  title: null,
  machineCount: 1,
  machineNames: ['a'],
};
const model = (facts) =>
  trayModel({
    machines: [machine('a', 'online')],
    runs: [],
    saved: [],
    hasUnseenFailure: false,
    missed: [],
    ...facts,
  });

test('the icon shows the most pressing state, and the summary names them all', () => {
  const down = { machines: [machine('a', 'offline')] };
  expect(model({})).toMatchObject({ icon: 'idle', summary: 'SysAdm: idle' });
  expect(model(down).icon).toBe('offline');
  expect(model({ ...down, runs: [running] }).icon).toBe('running');
  expect(model({ ...down, runs: [running], hasUnseenFailure: true })).toMatchObject({
    icon: 'failed',
    summary: 'SysAdm: a run failed, 1 running, 1 machine offline',
  });
});

test('a machine that was imported and never reached is no outage', () => {
  expect(model({ machines: [machine('a', 'offline', null)] }).icon).toBe('idle');
});

test('a long list of machines is cut, keeping those in trouble', () => {
  const machines = [
    ...Array.from({ length: 49 }, (_, index) => machine(`web${index}`, 'online')),
    machine('db', 'needs-trust'),
  ];
  const { label, items } = model({ machines }).items[1];
  expect([label, items[0].label, items.at(-1).label]).toEqual([
    'Machines (49 of 50 online)',
    'db (needs trust)',
    '30 more…',
  ]);
});

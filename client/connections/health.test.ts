import { expect, test, vi } from 'vitest';
import { readState } from './health.js';

const MIB = 2 ** 20;
const full = (mount, mib) => ({ mount, totalBytes: mib * MIB, usedBytes: mib * MIB });

function sessionWith({ kernelident = '#1 SMP', about = undefined, usedBytes = 10, disks = [] }) {
  const state = { priority: '9 - Urgent', memory: { totalBytes: 100, usedBytes }, disks };
  return {
    about,
    rights: { 'sysadm/systemmanager': 'read' },
    ask: vi.fn(async (name) => (name === 'state' ? state : { systemmanager: { kernelident } })),
  };
}

test.each([
  [{ kernelident: 'Darwin Kernel Version 24.1.0', usedBytes: 99 }, 'Information'],
  [{ kernelident: 'FreeBSD 14.2-RELEASE GENERIC', usedBytes: 99 }, 'Information'],
  [{ kernelident: 'FreeBSD 14.2-RELEASE GENERIC', usedBytes: 99, disks: [full('/', 9000)] }, 'Urgent'],
  [{ kernelident: 'Darwin Kernel Version 24.1.0', usedBytes: 99, about: {} }, 'Urgent'],
  [{ usedBytes: 99 }, 'Urgent'],
  [{ disks: [full('/', 31)] }, 'Information'],
  [{ disks: [full('/', 31), full('/boot', 31)] }, 'Urgent'],
  [{ disks: [full('/', 31)], about: {} }, 'Urgent'],
])("only the first release's false alarms are dropped: %j is %s", async (server, word) => {
  expect((await readState(sessionWith(server))).priority).toContain(word);
});

test('the figures behind them go too, and the kernel is asked for once', async () => {
  const session = sessionWith({ kernelident: 'Darwin', usedBytes: 99, disks: [full('/', 31)] });
  await readState(session);
  expect(await readState(session)).toMatchObject({ memory: { usedBytes: 0 }, disks: [] });
  expect(session.ask.mock.calls.map(([name]) => name)).toEqual(['state', 'systemManager', 'state']);
});

import { Socket } from 'node:net';
import { connect } from 'node:tls';
import { expect, test, vi } from 'vitest';
import { probeFingerprint } from '../../link/dial.js';
import { relayFailure } from '../ssh/ssh-failure.js';
import { cureFor } from './wording.js';

// macOS cannot run here, so its name and its refusals are put in.
vi.mock('node:tls', async (original) => ({ ...(await original()), connect: vi.fn() }));
vi.mock('../../link/local-network.js', async (original) => {
  const real = await original();
  const mac = { platform: 'darwin', release: () => '24.1.0', networks: () => [] };
  return { ...real, mayBeLocalNetworkRefusal: (host) => real.mayBeLocalNetworkRefusal(host, mac) };
});

const SETTING = 'Privacy & Security › Local Network';
const failure = (code, address) => Object.assign(new Error(code), { code, address });

function dialFailingWith(error) {
  connect.mockImplementation(() => new Socket().destroy(error));
  return probeFingerprint({ host: 'localhost', port: 1 }).catch((caught) => caught);
}

test("a direct connection that macOS refuses names the setting, and so does the doctor's cure", async () => {
  const tries = [failure('ENETUNREACH', '2001:db8::9'), failure('EHOSTUNREACH', '192.168.1.9')];
  const refused = await dialFailingWith(new AggregateError(tries));
  const far = await dialFailingWith(failure('EHOSTUNREACH', '198.51.100.1'));
  const cure = (error) => cureFor('route', { name: 'nas', route: { kind: 'direct' } }, error).text;
  expect([refused.message, cure(refused)]).toEqual(Array(2).fill(expect.stringContaining(SETTING)));
  expect(`${far.message} ${cure(far)}`).not.toContain(SETTING);
});

test("so does ssh's, unless it is a jump host that has no route", () => {
  const explain = (stderr) =>
    relayFailure({ target: { host: 'nas' } }, { stage: 'login', stderr, greeting: '' }, false).message;
  expect(explain('ssh: connect to host 192.168.1.9 port 22: No route to host\r\n')).toContain(SETTING);
  expect(explain('channel 0: open failed: connect failed: No route to host\r\n')).not.toContain(SETTING);
});

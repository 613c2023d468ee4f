import { expect, test } from 'vitest';
import { createProfile } from '../support/profile.js';
import { startBehind, startRelay } from './relay.js';

test('the doctor tells a machine that is down from its bridge being down', async () => {
  const [bridge, profile] = [await startRelay(), createProfile()];
  const server = await startBehind(bridge);
  await profile.openWithKey();
  await profile.sysadm(['bridge', 'add', 'relay', bridge.address, '--trust-new']);
  const diagnose = async () => (await profile.sysadm(['doctor'])).stdout;
  expect(await diagnose()).toMatch(/^local: nothing is wrong.\n.*: nothing is wrong.\n$/);
  await server.kill();
  await expect
    .poll(diagnose)
    .toMatch(/ok +Route.*\n.*SSH.*\n +WRONG Server.*\n +Cure: Check that the machine is up/);
  await bridge.kill();
  expect(await diagnose()).toMatch(/WRONG Route .*nothing listens.*\n +Cure: Mend the bridge/);
});

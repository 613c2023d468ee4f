import { createPrivateKey, generateKeyPairSync } from 'node:crypto';
import { expect, onTestFinished, test } from 'vitest';
import { keyChecksum } from '../../link/public-key.js';
import { BridgeLink } from '../../link/relay/bridge-link.js';
import { shareOf } from '../../link/relay/sealing.js';
import { helloArgs } from '../../link/relay/stage-one.js';
import { parseAddress } from '../../protocol/address.js';
import { wireKeyOf } from '../support/fleet.js';
import { createProfile, finish, shell, testKey } from '../support/profile.js';
import { fileOf, startBehind, startRelay, succeed } from './relay.js';

test('a member that opens links without end and never logs in keeps nobody out', async () => {
  const bridge = await startRelay();
  await startBehind(bridge);
  await succeed(bridge, 'import-key', 'greedy', fileOf(testKey(1).publicKey));
  const client = await createProfile().openWithKey();
  const { machines } = await client.bridges.add({ name: 'relay', ...bridge });

  // It knows no more of the registered key than its checksum.
  const checksum = keyChecksum(wireKeyOf(testKey()));
  const args = helloArgs(checksum, shareOf(generateKeyPairSync('x25519').privateKey));
  const hello = JSON.stringify({ namespace: 'rpc', name: 'auth_ssl', id: 'again', args });
  let offers = 0;
  function pester(peer) {
    peer.on('clearText', (text) => {
      if (text.includes('new_ssl_key')) offers++;
      setTimeout(() => peer.sendClearText(hello), 1000).unref();
    });
    for (let turn = 0; turn < 32; turn++) peer.sendClearText(hello);
  }
  const member = {
    address: parseAddress(bridge.address),
    fingerprint: bridge.fingerprint,
    privateKey: createPrivateKey(testKey(1).privateKey),
    type: 'client',
    checksums: () => [checksum],
    onPeer: pester,
  };
  const links = await Promise.all(Array.from({ length: 70 }, () => BridgeLink.open(member)));
  onTestFinished(() => links.forEach((link) => link.close('Done.')));

  await expect.poll(() => offers).toBeGreaterThan(2040);
  const { result } = await finish(client, client.runs.start(shell('echo in', [machines[0].id])));
  expect(result).toMatchObject({ state: 'succeeded', output: 'in\n' });
});

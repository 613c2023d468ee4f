import { expect, test } from 'vitest';
import { mayBeLocalNetworkRefusal } from './local-network.js';

const mac = {
  platform: 'darwin',
  release: () => '24.1.0',
  networks: () => ['2001:db8:1::5/64', '192.0.2.7/24'],
};

test('only a local address on macOS 15 or later is put down to the Local Network setting', () => {
  const local = ['192.168.1.9', '172.31.0.1', 'fe80::1%en0', '2001:db8:1::9', '192.0.2.200', 'nas.local'];
  const far = ['172.32.0.1', '2001:db8:2::9', '198.51.100.1'];
  expect([...local, ...far].filter((host) => mayBeLocalNetworkRefusal(host, mac))).toEqual(local);
  for (const other of [{ release: () => '23.6.0' }, { platform: 'linux' }])
    expect(mayBeLocalNetworkRefusal(local[0], { ...mac, ...other })).toBe(false);
});

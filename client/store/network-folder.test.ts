import { expect, test } from 'vitest';
import { isOnNetwork } from './network-folder.js';

const disks = (kinds, realPath = (path) => path) => ({ kindOf: (path) => kinds[path], realPath });

test('each system knows a network folder in its own way', () => {
  expect(isOnNetwork('/home', 'linux', disks({ '/home': 0x6969 }))).toBe(true);
  expect(isOnNetwork('/home', 'linux', disks({ '/home': 0xef53, '/': 0x9123683e }))).toBe(false);
  expect(isOnNetwork('/Users', 'darwin', disks({ '/Users': 26, '/': 26 }))).toBe(false);
  expect(isOnNetwork('/Users', 'darwin', disks({ '/Users': 2, '/': 26 }))).toBe(true);
  expect(isOnNetwork('C:\\me', 'win32', disks({}))).toBe(false);
  expect(
    isOnNetwork(
      'H:\\me',
      'win32',
      disks({}, () => '\\\\files\\homes\\me'),
    ),
  ).toBe(true);
});

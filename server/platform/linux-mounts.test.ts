import { expect, test } from 'vitest';
import { diskChooser, readMounts } from './linux-mounts.js';

const VERITY = '253:0';
const line = (path, own, rest, device = '8:1') =>
  `30 1 ${device} / ${path} ${own},relatime shared:1 - ${rest}`;
const root = line('/', 'rw', 'ext4 /dev/sda1 rw');

test.each([
  [
    'composefs, whose disk is seen read-only first',
    [
      line('/', 'ro', 'overlay composefs ro,seclabel,lowerdir+=/run/lower,datadir+=/sysroot/objects'),
      line('/sysroot', 'ro', 'btrfs /dev/sda3 rw'),
      line('/var', 'rw', 'btrfs /dev/sda3 rw'),
    ],
    ['/sysroot'],
  ],
  ...['squashfs', 'erofs', 'iso9660'].map((type) => [type, [line('/', 'ro', `${type} /dev/sr0 ro`)], []]),
  ['ext4 under dm-verity', [line('/', 'ro', 'ext4 /dev/dm-0 ro', VERITY)], []],
  ['an image on top of the first root', [root, line('/', 'ro', 'erofs /dev/sdb ro')], []],
  ['a container', [line('/', 'rw', 'overlay overlay rw,lowerdir=/a,upperdir=/b,workdir=/c')], ['/']],
  ['a root that stayed read-only', [line('/', 'ro', 'ext4 /dev/sda1 ro')], ['/']],
  ['a disk after errors', [root, line('/a\\040-\\040b', 'rw', 'ext4 /dev/sdb ro')], ['/', '/a - b']],
  ['a disk mounted read-only', [root, line('/archive', 'ro', 'ext4 /dev/sdb ro')], ['/']],
  ['a second view of the root, listed first', [line('/srv', 'rw', 'ext4 /dev/sda1 rw'), root], ['/']],
  [
    'a file and a share',
    [root, line('/file', 'rw', 'xfs /dev/sdb rw'), line('/n', 'rw', 'nfs h:/ rw')],
    ['/'],
  ],
  ['no table', [''], ['/']],
])('the disks of %s', (_name, lines, disks) => {
  const choose = diskChooser({
    isFolder: (path) => path !== '/file',
    isReadOnlyDevice: (device) => device === VERITY,
  });
  expect(choose(readMounts(lines.join('\n')))).toEqual(disks);
});

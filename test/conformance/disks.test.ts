import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { canMakeNamespaces, holdNamespaces } from '../support/accounts.js';
import { scratchFolder } from '../support/scratch.js';
import { startLoggedIn } from './wire.js';

/** As on Fedora Silverblue: the root is an overlay with no upper layer, and what is written lies on other mounts. */
const imageRoot = (folder) => `
  mount -t tmpfs none ${folder}; cd ${folder}; mkdir top bottom root images
  mount -t tmpfs -o size=64k none top
  for path in /*; do
    if [ -h $path ]; then cp -P $path top; elif [ -d $path ]; then mkdir top$path; fi
  done
  mkdir top/test-data top/test-failing top/test-archive
  cat /dev/zero > top/filler 2>/dev/null || true
  mount -t overlay -o ro,lowerdir=top:bottom composefs root
  for path in /*; do [ -h $path ] || [ ! -d $path ] || mount --rbind $path root$path; done
  # On a mount above their own, the images would keep their loop devices for good.
  mount -t tmpfs none images
  for name in data failing archive; do
    truncate -s 4M images/$name; mkfs.ext4 -q -O ^has_journal images/$name
    mount -o loop,errors=remount-ro images/$name root/test-$name
  done
  cat /dev/zero > root/test-archive/filler 2>/dev/null || true
  mount -o remount,ro root/test-archive`;

test.runIf(canMakeNamespaces && existsSync('/dev/loop-control'))(
  'a read-only image is never a full disk, and a disk that turns read-only stays listed',
  async () => {
    const folder = scratchFolder();
    const space = await holdNamespaces(['--mount'], imageRoot(folder));
    const root = `${folder}/root`;
    expect(space.run(`df --output=pcent ${root} ${root}/test-archive`).match(/100%/g)).toHaveLength(2);
    space.run(
      `echo test > /sys/fs/ext4/$(basename $(findmnt -no SOURCE ${root}/test-failing))/trigger_fs_error`,
    );
    expect(space.run(`touch ${root}/test-failing/file 2>&1 || true`)).toContain('Read-only');

    const { wire } = await startLoggedIn({ prefix: [...space.prefix, 'chroot', root] });
    const read = () => wire.ok('rpc/state', {});
    // The machine's own disks show through too, and may be as full as they like.
    const ours = ({ disks }) => disks.map(({ mount }) => mount).filter((mount) => /^\/(test-|$)/.test(mount));
    expect(ours(await read())).toEqual(['/test-data', '/test-failing']);

    space.run(`mount -o remount,ro ${root}/test-data`);
    const remountedAt = Date.now();
    // The first that is stamped later may have been begun earlier.
    await expect.poll(async () => (await read()).time).toBeGreaterThan(remountedAt + 1000);
    expect(ours(await read())).toEqual(['/test-data', '/test-failing']);
  },
);

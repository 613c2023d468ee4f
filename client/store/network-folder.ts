import { realpathSync, statfsSync } from 'node:fs';

/** Linux's numbers for file systems that other computers may mount too. FUSE stands for sshfs and GlusterFS. */
const SHARED_KINDS = Object.values({
  nfs: 0x6969,
  smb: 0x517b,
  smb2: 0xfe534d42,
  cifs: 0xff534d42,
  afs: 0x5346414f,
  kafs: 0x6b414653,
  '9p': 0x01021997,
  ceph: 0x00c36400,
  lustre: 0x0bd00bd0,
  gpfs: 0x47504653,
  gfs2: 0x01161970,
  ocfs2: 0x7461636f,
  vboxsf: 0x786f4256,
  fuse: 0x65735546,
});

export interface Disks {
  kindOf(path: string): number;
  realPath(path: string): string;
}

const realDisks: Disks = { kindOf: (path) => statfsSync(path).type >>> 0, realPath: realpathSync.native };

/** Whether another computer may be using this folder. */
export function isOnNetwork(
  folder: string,
  system: NodeJS.Platform = process.platform,
  disks: Disks = realDisks,
): boolean {
  try {
    // A mapped drive resolves to its share.
    if (system === 'win32') return disks.realPath(folder).startsWith('\\\\');
    if (system === 'linux') return SHARED_KINDS.includes(disks.kindOf(folder));
    // macOS and the BSDs number their file systems as they load them.
    return disks.kindOf(folder) !== disks.kindOf('/');
  } catch {
    // Some drives cannot say.
    return false;
  }
}

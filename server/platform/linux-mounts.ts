/** Which mounts are disks that can fill up. */

export interface Mount {
  /** `MAJOR:MINOR`. */
  device: string;
  path: string;
  type: string;
  source: string;
  /**
   * False only if both the mount and its file system are read-only. After errors the kernel changes the file system
   * alone, and a read-only view of a disk that is in use changes the mount alone.
   */
  isMeantForWriting: boolean;
  /** Made once and never written, so it has no free space. */
  isImage: boolean;
}

/** Network file systems are left out: asking a dead one never returns. */
const LOCAL_FILE_SYSTEMS = /^(ext[234]|xfs|btrfs|zfs|f2fs|bcachefs|jfs|vfat|exfat|ntfs3?)$/;
const IMAGE_FILE_SYSTEMS = /^(composefs|erofs|squashfs|cramfs|romfs|iso9660|udf|fuse\.(squash|erofs)fuse.*)$/;

function decodePath(escaped: string): string {
  return escaped.replace(/\\([0-7]{3})/g, (_all, octal: string) => String.fromCharCode(parseInt(octal, 8)));
}

/** Reads /proc/PID/mountinfo. Of several mounts on one path, it gives the one on top. */
export function readMounts(table: string): Mount[] {
  const byPath = new Map<string, Mount>();
  for (const line of table.split('\n')) {
    const [ofMount = '', ofFileSystem] = line.split(' - ');
    if (ofFileSystem === undefined) continue;
    const [, , device = '', , escaped = '', mountOptions = ''] = ofMount.split(' ');
    const [type = '', source = '', options = ''] = ofFileSystem.split(' ');
    const path = decodePath(escaped);
    byPath.set(path, {
      device,
      path,
      type,
      source,
      isMeantForWriting: [mountOptions, options].some((list) => list.startsWith('rw')),
      // composefs shows as such an overlay.
      isImage: IMAGE_FILE_SYSTEMS.test(type) || (type === 'overlay' && !options.includes(',upperdir=')),
    });
  }
  return [...byPath.values()];
}

export interface MountFacts {
  isFolder(path: string): boolean;
  /** As under dm-verity, or an image on a loop device. */
  isReadOnlyDevice(device: string): boolean;
}

/** Gives a function that picks a path for each disk. It remembers them, so that none goes by being made read-only. */
export function diskChooser({ isFolder, isReadOnlyDevice }: MountFacts): (mounts: Mount[]) => string[] {
  let chosen: Mount[] = [];
  const isInUse = ({ isMeantForWriting, source, path }: Mount): boolean =>
    isMeantForWriting || chosen.some((earlier) => earlier.source === source && earlier.path === path);
  return (mounts) => {
    const root = mounts.find(({ path }) => path === '/');
    const bySource = new Map<string, Mount>();
    // A root that is read-only from the start may be one that failed its check.
    if (root && !root.isImage && (isInUse(root) || !isReadOnlyDevice(root.device)))
      bySource.set(root.source, root);
    for (const mount of mounts) {
      if (bySource.has(mount.source) || !LOCAL_FILE_SYSTEMS.test(mount.type) || !isInUse(mount)) continue;
      // Containers mount single files too.
      if (isFolder(mount.path)) bySource.set(mount.source, mount);
    }
    chosen = [...bySource.values()];
    // Under chroot, or without /proc, the table has no root.
    return [...(root ? [] : ['/']), ...chosen.map(({ path }) => path)];
  };
}

import { createHash, type Hash } from 'node:crypto';
import { constants, existsSync } from 'node:fs';
import { open, readlink, realpath, type FileHandle } from 'node:fs/promises';
import { basename, dirname } from 'node:path';
import { errorCode, errorMessage } from '../../protocol/errors.js';
import { toPlainLine } from '../../protocol/plain-text.js';
import type { Note } from './conversation.js';

export const PIECE_BYTES = 512 * 1024;

/** Linux's way to hold a folder that may not be readable. */
const O_PATH = 0o10000000;
const OWN_DESCRIPTORS = '/proc/self/fd';

const causes: Record<string, string> = {
  ENOENT: 'there is no such file or folder',
  ENOTDIR: 'part of its path is not a folder',
  EACCES: 'permission denied',
  EPERM: 'permission denied',
  ENOSPC: 'the disk is full',
  EDQUOT: 'the disk quota is used up',
  EROFS: 'the file system is read-only',
  ENAMETOOLONG: 'its name is too long',
  ELOOP: 'it is a link',
  EBUSY: 'it is a mount point, and cannot be replaced in one step',
};

/** A name with its control characters spelt out. */
export function shown(path: string): string {
  return toPlainLine(path, 4096) === path ? path : toPlainLine(JSON.stringify(path), 4096);
}

export function problemWith(path: string, error: unknown): Note {
  const cause = causes[errorCode(error) ?? ''] ?? errorMessage(error);
  return { key: `failed ${path}`, text: `failed     ${shown(path)}: ${cause}\n`, isProblem: true };
}

function checkSameFolder(found: string, meant: string): void {
  // Some file systems take no notice of case, or of how an accent is written.
  const [left, right] = [found, meant].map((path) => path.normalize().toLowerCase());
  if (left !== right) throw new Error('a folder on its path was moved, or replaced by a link');
}

/**
 * Works on a path whose folders were found to be no links, though another account may change them at any time.
 * On Linux `work` gets a path through the open folder. Elsewhere a moment is left between the check and the work.
 */
export async function inRealFolder<Value>(
  path: string,
  work: (held: string) => Promise<Value>,
): Promise<Value> {
  const folder = dirname(path);
  if (process.platform !== 'linux' || !existsSync(OWN_DESCRIPTORS)) {
    checkSameFolder(await realpath(folder), folder);
    return work(path);
  }
  const handle = await open(folder, O_PATH | constants.O_DIRECTORY);
  try {
    checkSameFolder(await readlink(`${OWN_DESCRIPTORS}/${handle.fd}`), folder);
    return await work(`${OWN_DESCRIPTORS}/${handle.fd}/${basename(path) || '.'}`);
  } finally {
    await handle.close();
  }
}

/** Never a link or a pipe that has taken its place meanwhile. */
export async function openPlain(path: string, flags: number = constants.O_RDONLY): Promise<FileHandle> {
  const file = await open(path, flags | (constants.O_NOFOLLOW ?? 0) | (constants.O_NONBLOCK ?? 0));
  if ((await file.stat()).isFile()) return file;
  await file.close();
  throw new Error('it is not a plain file');
}

/** Of the file's first `size` bytes. `onPiece` may throw to stop it. */
export async function hashStart(file: FileHandle, size: number, onPiece: () => void): Promise<Hash> {
  const [hash, piece] = [createHash('sha256'), Buffer.allocUnsafe(Math.min(size, PIECE_BYTES))];
  for (let done = 0; done < size; onPiece()) {
    const { bytesRead } = await file.read(piece, 0, Math.min(piece.length, size - done), done);
    if (bytesRead === 0) break;
    hash.update(piece.subarray(0, bytesRead));
    done += bytesRead;
  }
  return hash;
}

export async function hashFile(path: string, size: number, onPiece: () => void): Promise<Hash> {
  const file = await openPlain(path);
  return hashStart(file, size, onPiece).finally(() => file.close());
}

export const digestOf = (hash: Hash): string => hash.copy().digest('base64');

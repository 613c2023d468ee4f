import { promisify } from 'node:util';
import { gunzip } from 'node:zlib';
import { errorMessage, SysadmError } from '../../../protocol/errors.js';

const BLOCK = 512;
export const MAX_UNPACKED_BYTES = 512 * 1024 * 1024;

export function isGzip(bytes: Buffer): boolean {
  return bytes[0] === 0x1f && bytes[1] === 0x8b;
}

/** The plain files of a .tar.gz, by their path below its top folder. Nothing is written anywhere. */
export async function filesIn(archive: Buffer): Promise<Map<string, Buffer>> {
  const damaged = (cause: string): SysadmError =>
    new SysadmError('invalid', `The archive cannot be read: ${cause}.`);
  const options = { maxOutputLength: MAX_UNPACKED_BYTES, chunkSize: 1024 * 1024 };
  const tar = await promisify(gunzip)(archive, options).catch((error: unknown) => {
    throw damaged(errorMessage(error));
  });
  const files = new Map<string, Buffer>();
  for (let at = 0; at + BLOCK <= tar.length && tar[at] !== 0;) {
    const field = (start: number, length: number): string =>
      tar.toString('utf8', at + start, at + start + length).split('\0')[0] ?? '';
    const size = parseInt(field(124, 12), 8);
    if (!(size >= 0 && at + BLOCK + size <= tar.length)) throw damaged('it is cut short, or is not tar');
    const prefix = field(257, 6) === 'ustar' ? field(345, 155) : '';
    const [, ...path] = `${prefix}/${field(0, 100)}`.split('/').filter((part) => part && part !== '.');
    if (['0', ''].includes(field(156, 1)) && !path.includes('..'))
      files.set(path.join('/'), tar.subarray(at + BLOCK, at + BLOCK + size));
    at += BLOCK + Math.ceil(size / BLOCK) * BLOCK;
  }
  return files;
}

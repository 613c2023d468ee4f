import { createHash } from 'node:crypto';
import { EventEmitter } from 'node:events';
import { readFile, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import { errorCode, errorMessage, SysadmError } from '../../../protocol/errors.js';
import { formatBytes } from '../../../protocol/format.js';
import type { Transfer } from '../types.js';
import { filesIn, isGzip, MAX_UNPACKED_BYTES } from './archive.js';
import { obtainPackage } from './package-cache.js';
import { koffi, koffiBinaries, type NodeBuild, type PinnedPackage } from './pins.js';

/** A Node, ready to be sent. */
export interface Runtime {
  name: string;
  sha256: string;
  size: number;
  /** With gzip. */
  packed: Buffer;
}

/** What loading it takes, without its manual and C++ sources. */
const KOFFI_FILES = /^(LICENSE.*|package\.json|(?!doc\/|vendor\/).*\.(c?js|node))$/;
/** ELF, Mach-O for one processor or several, and a script. */
const PROGRAM_START = /^(7f454c46|cffaedfe|cafebabe|2321)/;

export function runtimeName(origin: 'pinned' | 'given', sha256: string): string {
  return `${origin}-${sha256.slice(0, 16)}`;
}

async function toRuntime(origin: 'pinned' | 'given', bytes: Buffer): Promise<Runtime> {
  const binary = isGzip(bytes) ? (await filesIn(bytes)).get('bin/node') : bytes;
  if (!binary || !PROGRAM_START.test(binary.toString('hex', 0, 4)))
    throw new SysadmError(
      'invalid',
      'Give the "node" program itself, or a .tar.gz or .tgz that holds bin/node.',
    );
  const sha256 = createHash('sha256').update(binary).digest('hex');
  const packed = await promisify(gzip)(binary, { level: 1, chunkSize: 1024 * 1024 });
  return { name: runtimeName(origin, sha256), sha256, size: binary.length, packed };
}

async function readRuntime(path: string): Promise<Runtime> {
  try {
    const found = await stat(path);
    if (!found.isFile()) throw new Error('It is not a file.');
    if (found.size > MAX_UNPACKED_BYTES) throw new Error(`It is over ${formatBytes(MAX_UNPACKED_BYTES)}.`);
    return await toRuntime('given', await readFile(path));
  } catch (error) {
    const cause = errorCode(error) === 'ENOENT' ? 'There is no such file.' : errorMessage(error);
    throw new SysadmError('invalid', `${path} cannot serve as the runtime. ${cause}`);
  }
}

function once<Value>(
  made: Map<string, Promise<Value>>,
  key: string,
  make: () => Promise<Value>,
): Promise<Value> {
  const value = made.get(key) ?? make();
  made.set(key, value);
  return value;
}

/** What one batch of machines is sent. Each thing is fetched once, or fails once, however many ask for it. */
export class Supplies {
  readonly #folder: string;
  readonly #signal: AbortSignal | undefined;
  readonly #runtimes = new Map<string, Promise<Runtime>>();
  readonly #modules = new Map<string, Promise<[path: string, base64: string][]>>();
  readonly #downloads = new EventEmitter<Record<string, [Transfer]>>().setMaxListeners(0);

  constructor(home: string, signal: AbortSignal | undefined) {
    this.#folder = join(home, 'downloads');
    this.#signal = signal;
  }

  givenRuntime(path: string): Promise<Runtime> {
    return once(this.#runtimes, path, () => readRuntime(path));
  }

  async pinnedRuntime(build: NodeBuild, onProgress: (transfer: Transfer) => void): Promise<Runtime> {
    this.#downloads.on(build.name, onProgress);
    try {
      return await once(this.#runtimes, build.name, async () =>
        toRuntime('pinned', await this.#obtain(build)),
      );
    } finally {
      this.#downloads.off(build.name, onProgress);
    }
  }

  async koffiFiles(platform: string): Promise<Record<string, string>> {
    const binary = koffiBinaries.get(platform);
    if (!binary) throw new SysadmError('unsupported', `It has no build for ${platform}.`);
    const modules = await Promise.all([koffi, binary].map((pinned) => this.#module(pinned)));
    return Object.fromEntries(modules.flat());
  }

  #module(pinned: PinnedPackage): Promise<[path: string, base64: string][]> {
    return once(this.#modules, pinned.name, async () =>
      [...(await filesIn(await this.#obtain(pinned)))]
        .filter(([path]) => KOFFI_FILES.test(path))
        .map(([path, bytes]) => [`${pinned.name}/${path}`, bytes.toString('base64')]),
    );
  }

  #obtain(pinned: PinnedPackage): Promise<Buffer> {
    const tell = (transfer: Transfer): void => void this.#downloads.emit(pinned.name, transfer);
    return obtainPackage(this.#folder, pinned, tell, this.#signal);
  }
}

import { execFile } from 'node:child_process';
import { createHash, randomBytes, type Hash } from 'node:crypto';
import { constants, type Stats } from 'node:fs';
import { lstat, open, readdir, rename, rm, type FileHandle } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { errorCode } from '../../protocol/errors.js';
import { moveIntoPlace } from '../move-into-place.js';
import { digestOf, openPlain } from './file-work.js';

/** Flushing as it goes leaves little to wait for at the end. */
const FLUSH_EVERY_BYTES = 64 * 1024 * 1024;
const DRAFT_NAME = /^\.sysadm-(\w+)-(\d+)-\w+\.part$/;
/** By name, which no two share. */
const inUse = new Set<string>();

function tagOf(path: string): string {
  return createHash('sha256').update(basename(path)).digest('hex').slice(0, 16);
}

export function beside(path: string, name: string): string {
  return join(dirname(path), name);
}

/** Beside the file, so that a rename puts it in place. */
export function draftPath(path: string): string {
  return beside(path, `.sysadm-${tagOf(path)}-${process.pid}-${randomBytes(4).toString('hex')}.part`);
}

/** It lies in a folder that is a copy of `source` under another name, until that is whole. */
export function unfinishedMark(source: string): string {
  return `.sysadm-${tagOf(source)}.unfinished`;
}

/** Its access list, security label and other attributes, which Node cannot read. Only GNU's `cp` does this. */
async function copyAttributes(from: string, to: FileHandle): Promise<void> {
  const source = process.platform === 'linux' ? await openPlain(from).catch(() => {}) : undefined;
  if (!source) return;
  const paths = [source, to].map(({ fd }) => `/proc/${process.pid}/fd/${fd}`);
  await new Promise((resolve) =>
    execFile('/bin/cp', ['--attributes-only', '--preserve=mode,xattr', ...paths], resolve),
  ).finally(() => source.close());
}

function isAbandoned(name: string, pid: number): boolean {
  try {
    return pid === process.pid ? !inUse.has(name) : !process.kill(pid, 0);
  } catch (error) {
    return errorCode(error) === 'ESRCH';
  }
}

/** Finds what transfers that were broken off have left, reading each folder once. */
export class Leftovers {
  readonly #byFolder = new Map<string, string[]>();

  /** Only one of our own account's, since another could have put it there to write through it later. */
  async of(path: string, held: string): Promise<{ name: string; size: number } | undefined> {
    const folder = dirname(path);
    const names =
      this.#byFolder.get(folder) ??
      (await readdir(dirname(held)).catch(() => [])).filter((name) => DRAFT_NAME.test(name));
    this.#byFolder.set(folder, names);
    for (const name of names) {
      const [, tag, pid] = DRAFT_NAME.exec(name) ?? [];
      if (tag !== tagOf(path) || !isAbandoned(name, Number(pid))) continue;
      const facts = await lstat(beside(held, name)).catch(() => undefined);
      if (facts?.isFile() && facts.nlink === 1 && facts.uid === (process.geteuid?.() ?? facts.uid))
        return { name, size: facts.size };
    }
  }
}

export interface Resumable {
  name: string;
  size: number;
  hash: Hash;
}

/** A file as it arrives. The one that it replaces stands until it is whole. */
export class Draft {
  readonly #target: string;
  readonly #path: string;
  readonly #file: FileHandle;
  readonly #hash: Hash;
  size: number;
  #flushedSize = 0;
  #flushing: Promise<void> = Promise.resolve();

  static async begin(target: string, earlier: Resumable | undefined): Promise<Draft> {
    const path = draftPath(target);
    inUse.add(basename(path));
    try {
      if (earlier) await rename(beside(target, earlier.name), path);
      const file = await (earlier ? openPlain(path, constants.O_WRONLY) : open(path, 'wx', 0o600));
      return new Draft(target, path, file, earlier);
    } catch (error) {
      inUse.delete(basename(path));
      throw error;
    }
  }

  private constructor(target: string, path: string, file: FileHandle, earlier: Resumable | undefined) {
    [this.#target, this.#path, this.#file] = [target, path, file];
    [this.#hash, this.size] = [earlier?.hash ?? createHash('sha256'), earlier?.size ?? 0];
  }

  async append(bytes: Buffer): Promise<void> {
    const writing = this.#write(bytes, this.size);
    this.#hash.update(bytes);
    await writing;
    if ((this.size += bytes.length) - this.#flushedSize < FLUSH_EVERY_BYTES) return;
    this.#flushedSize = this.size;
    this.#flushing = this.#flushing.then(() => this.#file.datasync());
    this.#flushing.catch(() => {});
  }

  async putInPlace(hash: string, mode: number, replaced: Stats | undefined): Promise<void> {
    if (hash !== digestOf(this.#hash)) throw new Error('what arrived does not have its hash');
    const { uid, gid } = await this.#file.stat();
    if (replaced && (replaced.uid !== uid || replaced.gid !== gid))
      await this.#file.chown(replaced.uid, replaced.gid).catch(() => {
        throw new Error('only root could keep its owner and group');
      });
    if (replaced) await copyAttributes(this.#target, this.#file);
    if ((await this.#file.stat()).size !== this.size) throw new Error('something else wrote to it');
    // After the owner, whose change clears the set-id bits.
    await this.#file.chmod(mode);
    await this.#flushing;
    await this.#file.sync();
    await this.#file.close();
    await (process.platform === 'win32' ? moveIntoPlace : rename)(this.#path, this.#target);
  }

  /** What is kept can be resumed. */
  async close(isKept: boolean): Promise<void> {
    await this.#file.close();
    if (!isKept) await rm(this.#path, { force: true });
    inUse.delete(basename(this.#path));
  }

  async #write(bytes: Buffer, position: number): Promise<void> {
    for (let done = 0; done < bytes.length;)
      done += (await this.#file.write(bytes, done, bytes.length - done, position + done)).bytesWritten;
  }
}

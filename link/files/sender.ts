import { createHash } from 'node:crypto';
import { lstat, readdir, readlink, realpath, type FileHandle } from 'node:fs/promises';
import { join, posix, win32 } from 'node:path';
import { SysadmError } from '../../protocol/errors.js';
import {
  ENTRIES_AT_ONCE,
  misbehaviour,
  type Conversation,
  type Entry,
  type Holding,
  type Note,
} from './conversation.js';
import { digestOf, hashStart, inRealFolder, openPlain, PIECE_BYTES, problemWith } from './file-work.js';

const MAX_ENTRIES = 500_000;
/** A file under /proc says that it is empty, and is read for up to this much. */
const UNSIZED_BYTES = 64 * 1024 * 1024;

export interface Sending {
  sources: string[];
  onNote(note: Note): void;
  onProgress?(done: number, total: number): void;
}

interface Found {
  path: string;
  entry: Entry;
}

/** What a source is called where it arrives: nothing for `folder/.`, whose contents are meant. */
export function topNames(source: string, isOnWindows: boolean = process.platform === 'win32'): string[] {
  const name = (isOnWindows ? win32 : posix).basename(source);
  return ['', '.', '..'].includes(name) ? [] : [name];
}

/** A link that was named is followed. One within a folder is sent as a link. */
async function survey({ sources, onNote }: Sending): Promise<Found[]> {
  const found: Found[] = [];
  async function visit(path: string, names: string[]): Promise<void> {
    if (found.length >= MAX_ENTRIES)
      throw new SysadmError(
        'invalid',
        `A transfer may hold ${MAX_ENTRIES.toLocaleString('en')} files and folders.`,
      );
    const look = async (held: string): Promise<string[]> => {
      const facts = await lstat(held);
      // Windows marks no folder as one that may be entered.
      const isUnmarked = process.platform === 'win32' && facts.isDirectory();
      const entry = { names, size: 0, mode: isUnmarked ? 0o777 : facts.mode & 0o777 };
      const inside = facts.isDirectory() ? (await readdir(held)).sort() : [];
      if (facts.isDirectory()) found.push({ path, entry: { ...entry, kind: 'folder' } });
      else if (facts.isFile()) found.push({ path, entry: { ...entry, kind: 'file', size: facts.size } });
      else if (facts.isSymbolicLink())
        found.push({ path, entry: { ...entry, kind: 'link', target: await readlink(held) } });
      else throw new Error('it is no file, folder or link');
      return inside;
    };
    const inside = await inRealFolder(path, look).catch((error: unknown) => {
      onNote(problemWith(path, path.includes('\ufffd') ? new Error('its name is not UTF-8') : error));
      return [];
    });
    for (const name of inside) await visit(join(path, name), [...names, name]);
  }
  for (const source of sources) {
    const real = await realpath(source).catch((error: unknown) => onNote(problemWith(source, error)));
    if (real) await visit(real, topNames(source));
  }
  return found;
}

async function sendContent(
  talk: Conversation,
  file: FileHandle,
  { size }: Entry,
  { hash: theirs, start, isUnwanted }: Holding,
  onOffset: (offset: number) => void,
  onStarted: () => void,
): Promise<void> {
  const [before, keepAlive] = [await file.stat(), (): void => talk.checkOpen()];
  if (theirs && theirs === digestOf(await hashStart(file, size || UNSIZED_BYTES, keepAlive)))
    return talk.say({ type: 'same' });
  if (isUnwanted) return talk.say({ type: 'differs' });
  const resumed = start && start.size <= size ? await hashStart(file, start.size, keepAlive) : undefined;
  const isResumed = start && resumed && digestOf(resumed) === start.hash;
  const hash = isResumed ? resumed : createHash('sha256');
  let offset = isResumed ? start.size : 0;
  onStarted();
  let sent = talk.say({ type: 'start', offset });
  // A file that grows, such as a log, is sent as it was.
  const end = size || UNSIZED_BYTES;
  // One is filled while the other is on its way.
  const buffers = [0, 1].map(() => Buffer.allocUnsafe(Math.min(PIECE_BYTES, end)));
  for (; offset < end; onOffset(offset)) {
    const buffer = buffers.reverse()[0] as Buffer;
    const { bytesRead } = await file.read(buffer, 0, Math.min(buffer.length, end - offset), offset);
    if (bytesRead === 0) break;
    hash.update(buffer.subarray(0, bytesRead));
    await sent;
    sent = talk.say({ type: 'data' }, buffer.subarray(0, bytesRead));
    offset += bytesRead;
  }
  const after = await file.stat();
  if (after.size < size || (after.mtimeMs !== before.mtimeMs && after.size <= before.size))
    throw new Error('it changed while it was being read');
  await talk.say({ type: 'end', hash: digestOf(hash) });
}

async function sendFile(
  talk: Conversation,
  { path, entry }: Found,
  holding: Holding,
  sending: Sending,
  onOffset: (offset: number) => void,
): Promise<void> {
  let file: FileHandle | undefined;
  let hasStarted = false;
  try {
    file = await inRealFolder(path, openPlain);
    await sendContent(talk, file, entry, holding, onOffset, () => (hasStarted = true));
  } catch (error) {
    talk.checkOpen();
    sending.onNote(problemWith(path, error));
    if (!hasStarted) await talk.say({ type: 'start', offset: 0 });
    await talk.say({ type: 'end' });
  } finally {
    await file?.close();
  }
}

/** Resolves once the other end has put all in place that it could. */
export async function sendFiles(talk: Conversation, sending: Sending): Promise<void> {
  const found = await survey(sending);
  const total = found.reduce((sum, { entry }) => sum + entry.size, 0);
  let done = 0;
  await talk.say({ type: 'plan', sources: sending.sources.length, bytes: total });
  for (let first = 0; first < found.length; first += ENTRIES_AT_ONCE) {
    const batch = found.slice(first, first + ENTRIES_AT_ONCE);
    await talk.say({ type: 'offer', entries: batch.map(({ entry }) => entry) });
    const { holdings } = await talk.hear('have');
    for (const [index, each] of batch.entries()) {
      const [holding, { kind, size }] = [holdings[index], each.entry];
      if (holding && kind !== 'file') throw misbehaviour('It asked for the content of what is no file.');
      const onOffset = (offset: number): void => sending.onProgress?.(done + Math.min(offset, size), total);
      if (holding) await sendFile(talk, each, holding, sending, onOffset);
      onOffset(size);
      done += size;
    }
  }
  await talk.say({ type: 'sent' });
  await talk.hear('received');
}

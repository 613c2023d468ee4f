/**
 * One daemon to a folder. The lock is a listening socket, so it ends with its process however that ends.
 * A dead lock is never replaced, which two starters could both do: the next number is taken instead.
 */
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { connect, createServer, type Server } from 'node:net';
import { join } from 'node:path';
import { errorCode, SysadmError } from '../../protocol/errors.js';
import { withShortPath } from './short-path.js';

function held(folder: string): SysadmError {
  return new SysadmError(
    'conflict',
    `Another daemon holds the data folder ${folder}. Stop it, or choose another --data-dir.`,
  );
}

function generations(folder: string): number[] {
  return fs.readdirSync(folder).flatMap((name) => (/^lock\.\d+$/.test(name) ? [Number(name.slice(5))] : []));
}

function isListening(path: string): Promise<boolean> {
  return new Promise((resolve) => {
    const probe = connect(path, () => {
      probe.destroy();
      resolve(true);
    });
    probe.on('error', (error) => resolve(errorCode(error) === 'EAGAIN'));
  });
}

async function takeNextGeneration(lock: Server, folder: string, shortPath: string): Promise<void> {
  const latest = Math.max(0, ...generations(folder));
  if (latest > 0 && (await isListening(join(shortPath, `lock.${latest}`)))) throw held(folder);
  // It listens before it has its name, so that nobody finds it there and takes it for dead.
  const draft = join(shortPath, `lock-${randomBytes(4).toString('hex')}`);
  await once(lock.listen(draft), 'listening');
  try {
    fs.chmodSync(draft, 0o600);
    fs.linkSync(draft, join(folder, `lock.${latest + 1}`));
  } finally {
    fs.rmSync(draft, { force: true });
  }
  const all = generations(folder);
  if (Math.max(...all) !== latest + 1) throw held(folder);
  for (const old of all) if (old <= latest) fs.rmSync(join(folder, `lock.${old}`), { force: true });
}

/** Gives the function that lets go. Rejects as `conflict` if another process holds the folder. */
export async function lockFolder(folder: string): Promise<() => void> {
  const lock = createServer((probe) => probe.destroy()).unref();
  try {
    if (process.platform === 'win32') {
      const name = createHash('sha256').update(fs.realpathSync.native(folder)).digest('hex');
      await once(lock.listen(`\\\\.\\pipe\\sysadm-${name}`), 'listening');
    } else {
      await withShortPath(folder, (shortPath) => takeNextGeneration(lock, folder, shortPath));
    }
    // A failed accept must not end the daemon.
    lock.on('error', () => {});
    return () => void lock.close();
  } catch (error) {
    lock.close();
    throw ['EEXIST', 'EADDRINUSE'].includes(errorCode(error) ?? '') ? held(folder) : error;
  }
}

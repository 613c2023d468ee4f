import { spawn } from 'node:child_process';
import { closeSync, readSync } from 'node:fs';
import { Socket, type SocketConstructorOpts } from 'node:net';
import type { Readable } from 'node:stream';
import { soon } from '../soon.js';
import type { Pipe } from './starter.js';

/** Each read is written out before the next, so all jobs share it. */
const readBuffer = Buffer.allocUnsafeSlow(64 * 1024);
/** The most that a pipe can be made to hold. What comes after that was written after the exit. */
const MAX_PIPE_BYTES = 1024 * 1024;
/** A helper such as `tee` may pass on the last lines just after the script has exited. */
const STRAGGLER_PATIENCE_MS = 100;
/** Pipes kept open for children that outlive their jobs, which a closed pipe would kill. */
const MAX_LINGERING = 1024;
const lingering = new Set<Readable>();

export interface OutputReader {
  /** Called at the process's exit. Resolves once its output has been passed on; later output is dropped. */
  finish(): Promise<void>;
}

function linger(stream: Readable): void {
  if (stream.destroyed) return;
  if (stream instanceof Socket) stream.unref();
  lingering.add(stream.once('close', () => lingering.delete(stream)));
  if (lingering.size > MAX_LINGERING) lingering.values().next().value?.destroy();
}

/** Before this process ends: each such pipe gets a reader that lasts as long as its writers. */
export function handOverLingering(): void {
  for (const stream of process.platform === 'win32' ? [] : lingering)
    spawn('cat', { cwd: '/', stdio: [stream, 'ignore', 'ignore'] }).on('error', () => {});
}

function closedOrLate(streams: Readable[]): Promise<void> {
  return new Promise((resolve) => {
    // One turn later, so that what arrived while this process was busy has been read.
    const timer = setTimeout(() => setImmediate(resolve), STRAGGLER_PATIENCE_MS);
    const check = (): void => {
      if (!streams.every((stream) => stream.destroyed)) return;
      clearTimeout(timer);
      resolve();
    };
    for (const stream of streams) stream.once('close', check);
    check();
  });
}

/** With `onPause` it is watched from the start. Otherwise a short job's output is simply read at its exit. */
export function readPipe(
  pipe: Pipe,
  mayReuse: boolean,
  onOutput: (bytes: Uint8Array) => void,
  onPause?: () => void,
): OutputReader {
  let isWanted = true;
  let isAtEnd = false;
  let socket: Socket | undefined;
  const take = (length: number): boolean => {
    if (isWanted) onOutput(readBuffer.subarray(0, length));
    // A newer libuv tells of the end only a turn later, when the process has been collected.
    if (length < readBuffer.length) onPause?.();
    return true;
  };

  function watch(): Socket {
    const onread = { buffer: readBuffer, callback: take };
    return (socket ??= new Socket({
      fd: pipe.readFd,
      readable: true,
      writable: false,
      onread,
    } as SocketConstructorOpts)
      .on('error', () => {})
      .once('end', () => {
        isAtEnd = true;
        onPause?.();
      })
      .resume());
  }

  function drain(): void {
    for (let total = 0; total < MAX_PIPE_BYTES && !isAtEnd && !socket?.destroyed;) {
      let length: number;
      try {
        length = readSync(pipe.readFd, readBuffer);
      } catch {
        // Empty, but somebody still holds it.
        return;
      }
      if (length === 0) isAtEnd = true;
      else take(length);
      total += length;
    }
  }

  if (onPause) watch();
  else soon.add(watch);
  return {
    async finish() {
      soon.cancel(watch);
      drain();
      if (!isAtEnd) await closedOrLate([watch()]).then(drain);
      isWanted = false;
      if (!socket) closeSync(pipe.readFd);
      else if (isAtEnd) socket.destroy();
      else linger(socket);
      pipe.release?.(isAtEnd && mayReuse);
    },
  };
}

/** Where there is no real pipe: stdout and stderr apart, merged as they come. */
export function readStreams(streams: Readable[], onOutput: (bytes: Uint8Array) => void): OutputReader {
  for (const stream of streams) stream.on('error', () => {}).on('data', onOutput);
  return {
    async finish() {
      await closedOrLate(streams);
      for (const stream of streams) linger(stream.off('data', onOutput).resume());
    },
  };
}

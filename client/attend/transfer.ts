/** This computer's end of a transfer. */
import { existsSync } from 'node:fs';
import { mkdir, realpath } from 'node:fs/promises';
import { dirname, join, relative } from 'node:path';
import { Conversation, type Note } from '../../link/files/conversation.js';
import { receiveFiles } from '../../link/files/receiver.js';
import { sendFiles, topNames } from '../../link/files/sender.js';
import { SysadmError } from '../../protocol/errors.js';
import { belowHome, type FileOrder } from '../../protocol/jobs.js';
import type { TrackedJob } from '../runs/tracked-job.js';
import type { LocalFiles } from '../types.js';
import type { JobStream } from './job-stream.js';

const PROGRESS_EVERY_MS = 200;

interface Listeners {
  onNote(note: Note): void;
  onProgress(done: number, total: number): void;
}

async function fetchFiles(
  talk: Conversation,
  { path: remote, isDryRun }: FileOrder,
  { paths: [local = ''], layout }: LocalFiles,
  machine: { name: string; isWindows: boolean },
  listeners: Listeners,
): Promise<void> {
  let path = layout === 'each' ? join(local, machine.name) : local;
  if (layout === 'each' && !isDryRun)
    path = await mkdir(path, { recursive: true }).then(() => realpath(path));
  await receiveFiles(talk, {
    place: { path, isFolder: layout !== 'copy' },
    expectedTop: topNames(belowHome(remote) === '' ? '.' : remote, machine.isWindows),
    isDryRun,
    isPlaceAssumed: layout === 'each' && !existsSync(path),
    label: (full) =>
      full.startsWith(path) ? relative(layout === 'copy' ? dirname(path) : path, full) || '.' : full,
    ...listeners,
  });
}

/** Resolves once the job has ended or the link has gone. Over a new link it starts again, and skips what is done. */
export async function transfer(
  { stream }: JobStream,
  job: TrackedJob,
  order: FileOrder,
  local: LocalFiles,
  isWindows: boolean,
): Promise<void> {
  const talk = new Conversation(stream);
  let toldAt = -Infinity;
  const listeners: Listeners = {
    onNote(note) {
      // The machine prints it, and is not relied on to own up to it.
      if (note.isProblem) job.fault ??= { reason: note.text, isOnlyIfUntold: true };
      talk.note(note);
    },
    onProgress(done, total) {
      if (done < total && performance.now() - toldAt < PROGRESS_EVERY_MS) return;
      toldAt = performance.now();
      job.update({ transfer: { done, total } });
    },
  };
  try {
    await (order.direction === 'put'
      ? sendFiles(talk, { sources: local.paths, ...listeners })
      : fetchFiles(talk, order, local, { name: job.record.machineName, isWindows }, listeners));
    await talk.say({ type: 'done' });
    await talk.closed;
  } catch (error) {
    if (!(error instanceof SysadmError) || error.code !== 'unreachable') throw error;
  }
}

/** The system gives one error for many causes. These look at the files, in a thread, to find the true one. */
import { constants, type Stats } from 'node:fs';
import { access, lstat, open, stat } from 'node:fs/promises';
import { errorCode, errorMessage } from '../../../protocol/errors.js';
import { toPlainLine } from '../../../protocol/plain-text.js';
import { placesOf } from './find-program.js';
import type { Launch } from './starter.js';

const NOT_FOUND = 127;
const NOT_RUNNABLE = 126;

const pathProblems: Record<string, string> = {
  ENOENT: 'does not exist',
  ENOTDIR: 'does not exist: part of its path is a file',
  EACCES: 'may not be entered: permission denied',
  ELOOP: 'is a loop of links',
  ENAMETOOLONG: 'has too long a name',
};
const systemProblems: Record<string, string> = {
  E2BIG: 'its arguments are too long for this system',
  EAGAIN: 'the machine or the account has too many processes',
  ENOMEM: 'the machine is out of memory',
  EMFILE: 'the server has too many files open',
  ENFILE: 'the machine has too many files open',
  ETXTBSY: 'its file is being written',
  ELOOP: 'its path is a loop of links',
};

const nothing = (): undefined => undefined;

export async function folderProblem(cwd: string): Promise<string | undefined> {
  try {
    if (!(await stat(cwd)).isDirectory()) return 'is not a folder';
    await access(cwd, constants.X_OK);
  } catch (error) {
    return pathProblems[errorCode(error) ?? ''] ?? `cannot be read: ${errorMessage(error)}`;
  }
}

async function locate(launch: Launch): Promise<string | undefined> {
  for (const path of placesOf(launch)) if (await lstat(path).catch(nothing)) return path;
}

/** Empty if it cannot be read. */
export async function headOf(path: string): Promise<string> {
  const file = await open(path, constants.O_RDONLY | constants.O_NONBLOCK).catch(nothing);
  const read = await file?.read(Buffer.alloc(256)).catch(nothing);
  await file?.close();
  return read?.buffer.toString('utf8', 0, read.bytesRead) ?? '';
}

export function interpreterOf(head: string): string | undefined {
  return /^#![ \t]*([^ \t\n]+)/.exec(head)?.[1];
}

function whyMissing(head: string): string {
  const interpreter = interpreterOf(head);
  if (interpreter?.endsWith('\r')) return 'its "#!" line has Windows line ends';
  if (interpreter) return `its interpreter ${toPlainLine(interpreter)} was not found`;
  return 'it is there, but a loader that it needs was not found. It may be built for another system';
}

async function whyDenied(path: string, file: Stats, head: string): Promise<string> {
  if (!file.isFile()) return file.isDirectory() ? 'it is a folder' : 'it is not a regular file';
  if (!(file.mode & 0o111)) return 'it is not marked as executable';
  const isRunnable = await access(path, constants.X_OK).then(() => true, nothing);
  const interpreter = interpreterOf(head);
  if (isRunnable && interpreter) return `its interpreter ${toPlainLine(interpreter)} may not be run`;
  if (!isRunnable && (file.mode & 0o111) === 0o111)
    return 'its disk is mounted with "noexec", or a policy forbids it';
  return 'this account may not run it';
}

/** Call it as the job's account: it reads the start of the program. */
export async function whyNotStarted(
  error: unknown,
  launch: Launch,
): Promise<[shellCode: number, reason: string]> {
  const problem = await folderProblem(launch.cwd);
  if (problem) return [NOT_RUNNABLE, `The working folder ${launch.cwd.slice(0, 200)} ${problem}.`];

  const [program = '', code = ''] = [launch.argv[0]?.slice(0, 200), errorCode(error)];
  const path = await locate(launch);
  const file = path === undefined ? undefined : await stat(path).catch(nothing);
  const head = path && file?.isFile() ? await headOf(path) : '';
  if (code === 'ENOENT' || code === 'ENOTDIR') {
    if (file) return [NOT_FOUND, `${program} could not be started: ${whyMissing(head)}.`];
    if (path) return [NOT_FOUND, `${program} is a link to something that is not there.`];
    const hint = /\s/.test(program) ? ' A whole command line needs a shell.' : '';
    return [NOT_FOUND, `No such program: ${program} was not found.${hint}`];
  }
  if (code === 'EACCES' || code === 'EPERM') {
    const cause =
      path && file
        ? await whyDenied(path, file, head)
        : 'a folder where it was looked for may not be entered';
    return [NOT_RUNNABLE, `Permission denied: ${program} may not be run: ${cause}.`];
  }
  return [
    NOT_RUNNABLE,
    `${program} could not be started: ${systemProblems[code] ?? errorMessage(error).slice(0, 200)}.`,
  ];
}

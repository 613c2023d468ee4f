/** The system gives one error for many causes. These look at the files to find the true one. */
import {
  accessSync,
  closeSync,
  constants,
  lstatSync,
  openSync,
  readSync,
  statSync,
  type Stats,
} from 'node:fs';
import { delimiter, resolve } from 'node:path';
import { errorCode, errorMessage } from '../../protocol/errors.js';
import { toPlainLine } from '../../protocol/plain-text.js';

export interface Launch {
  argv: string[];
  cwd: string;
  env: NodeJS.ProcessEnv;
}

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

function attempt<Value>(look: () => Value): Value | undefined {
  try {
    return look();
  } catch {
    return undefined;
  }
}

export function folderProblem(cwd: string): string | undefined {
  try {
    if (!statSync(cwd).isDirectory()) return 'is not a folder';
    accessSync(cwd, constants.X_OK);
  } catch (error) {
    return pathProblems[errorCode(error) ?? ''] ?? `cannot be read: ${errorMessage(error)}`;
  }
}

function locate({ argv: [program = ''], cwd, env }: Launch): string | undefined {
  const folders = program.includes('/') ? [''] : (env.PATH ?? '').split(delimiter);
  return folders
    .map((folder) => resolve(cwd, folder, program))
    .find((path) => attempt(() => lstatSync(path)));
}

function headOf(path: string): string {
  const descriptor = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  try {
    const head = Buffer.alloc(256);
    return head.toString('utf8', 0, readSync(descriptor, head));
  } finally {
    closeSync(descriptor);
  }
}

function interpreterOf(head: string): string | undefined {
  return /^#![ \t]*([^ \t\n]+)/.exec(head)?.[1];
}

function whyMissing(head: string): string {
  const interpreter = interpreterOf(head);
  if (interpreter?.endsWith('\r')) return 'its "#!" line has Windows line ends';
  if (interpreter) return `its interpreter ${toPlainLine(interpreter)} was not found`;
  return 'it is there, but a loader that it needs was not found. It may be built for another system';
}

function whyDenied(path: string, file: Stats, head: string): string {
  if (!file.isFile()) return file.isDirectory() ? 'it is a folder' : 'it is not a regular file';
  if (!(file.mode & 0o111)) return 'it is not marked as executable';
  const isRunnable = attempt(() => accessSync(path, constants.X_OK) ?? true);
  const interpreter = interpreterOf(head);
  if (isRunnable && interpreter) return `its interpreter ${toPlainLine(interpreter)} may not be run`;
  if (!isRunnable && (file.mode & 0o111) === 0o111)
    return 'its disk is mounted with "noexec", or a policy forbids it';
  return 'this account may not run it';
}

/** Call it as the job's account: it reads the start of the program. */
export function whyNotStarted(error: unknown, launch: Launch): [shellCode: number, reason: string] {
  const problem = folderProblem(launch.cwd);
  if (problem) return [NOT_RUNNABLE, `The working folder ${launch.cwd.slice(0, 200)} ${problem}.`];

  const [program = '', code = ''] = [launch.argv[0]?.slice(0, 200), errorCode(error)];
  const path = locate(launch);
  const file = path === undefined ? undefined : attempt(() => statSync(path));
  const head = (path && file?.isFile() && attempt(() => headOf(path))) || '';
  if (code === 'ENOENT' || code === 'ENOTDIR') {
    if (file) return [NOT_FOUND, `${program} could not be started: ${whyMissing(head)}.`];
    if (path) return [NOT_FOUND, `${program} is a link to something that is not there.`];
    const hint = /\s/.test(program) ? ' A whole command line needs a shell.' : '';
    return [NOT_FOUND, `No such program: ${program} was not found.${hint}`];
  }
  if (code === 'EACCES' || code === 'EPERM') {
    const cause =
      path && file ? whyDenied(path, file, head) : 'a folder where it was looked for may not be entered';
    return [NOT_RUNNABLE, `Permission denied: ${program} may not be run: ${cause}.`];
  }
  return [
    NOT_RUNNABLE,
    `${program} could not be started: ${systemProblems[code] ?? errorMessage(error).slice(0, 200)}.`,
  ];
}

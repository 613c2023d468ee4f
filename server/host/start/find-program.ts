import { constants } from 'node:fs';
import { access, stat } from 'node:fs/promises';
import { errorCode } from '../../../protocol/errors.js';
import type { Launch } from './starter.js';
import { windowsPlacesOf } from './windows-launch.js';

/** What `execvp` uses for a job without a PATH. */
const DEFAULT_PATH = '/usr/bin:/bin';

/** Where `execvp` would look, in order. Nothing is tidied, since `..` after a link is not where it seems. */
export function placesOf(launch: Launch): string[] {
  if (process.platform === 'win32') return windowsPlacesOf(launch);
  const [{ cwd, env }, program = ''] = [launch, launch.argv[0]];
  const folders = program.includes('/') ? [''] : (env.PATH ?? DEFAULT_PATH).split(':');
  return folders
    .map((folder) => (folder ? `${folder}/${program}` : program))
    .map((path) => (path.startsWith('/') ? path : `${cwd}/${path}`));
}

/** Rejects as `execvp` would fail. */
export async function findProgram(launch: Launch): Promise<string> {
  let failure: unknown;
  for (const path of placesOf(launch)) {
    try {
      await access(path, constants.X_OK);
      if ((await stat(path)).isFile()) return path;
      throw Object.assign(new Error('It is not a file.'), { code: 'EACCES' });
    } catch (error) {
      if (errorCode(failure) !== 'EACCES') failure = error;
    }
  }
  throw failure;
}

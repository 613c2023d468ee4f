/** The requests for copying files, whose paths mean what they do to `cp -r`. */
import { stat } from 'node:fs/promises';
import { basename, resolve, sep } from 'node:path';
import { placeFor } from '../link/files/destination.js';
import { problemWith } from '../link/files/file-work.js';
import { topNames } from '../link/files/sender.js';
import { SysadmError } from '../protocol/errors.js';
import { DRY_RUN_WORD } from '../protocol/jobs.js';
import type { RunRequest } from './types.js';

const MAX_NAMED = 20;

export interface TransferOptions extends Pick<
  RunRequest,
  'machineIds' | 'sudo' | 'batch' | 'maxFailures' | 'timeoutMs'
> {
  /** For `put`. */
  mode?: number;
  isDryRun?: boolean;
}

function refuse(path: string): (error: unknown) => never {
  return (error) => {
    throw new SysadmError(
      'invalid',
      `Cannot use ${problemWith(path, error)
        .text.replace(/^failed +/, '')
        .trim()}.`,
    );
  };
}

/** A `.` or a separator at the end has a meaning of its own. */
function absolute(path: string): string {
  const end = ['.', '..'].includes(basename(path)) ? `${sep}.` : /[\\/]$/.test(path) ? sep : '';
  return resolve(path) + end;
}

function labelled(words: string[], { isDryRun }: TransferOptions): RunRequest['steps'] {
  const [verb = '', ...paths] = words;
  return [{ argv: [verb, ...(isDryRun ? [DRY_RUN_WORD] : []), ...paths] }];
}

export async function putRequest(
  sources: string[],
  remote: string,
  options: TransferOptions,
): Promise<RunRequest> {
  const { mode, isDryRun, ...rest } = options;
  if (sources.length === 0 || !remote)
    throw new SysadmError('invalid', 'Name what to send, and where it goes.');
  for (const source of sources) await stat(source).catch(refuse(source));
  const tops = sources.flatMap((source) => topNames(source)).sort();
  const repeated = tops.find((name, index) => name === tops[index + 1]);
  if (repeated)
    throw new SysadmError(
      'invalid',
      `Two sources are both named "${repeated}", so one would replace the other.`,
    );
  // The machine is told only their names.
  const names = sources.slice(0, MAX_NAMED).map((source) => basename(resolve(source)) || sep);
  return {
    ...rest,
    steps: labelled(['put', ...names, ...(sources.length > MAX_NAMED ? ['…'] : []), remote], options),
    files: { direction: 'put', path: remote, mode, isDryRun: isDryRun || undefined },
    localFiles: { paths: sources.map(absolute) },
  };
}

export async function getRequest(
  remote: string,
  local: string,
  options: Omit<TransferOptions, 'mode'>,
): Promise<RunRequest> {
  const { isDryRun, ...rest } = options;
  if (!remote || !local) throw new SysadmError('invalid', 'Name what to fetch, and where it goes.');
  const { path, isFolder } = await placeFor(absolute(local)).catch(refuse(local));
  return {
    ...rest,
    steps: labelled(['get', remote], options),
    files: { direction: 'get', path: remote, isDryRun: isDryRun || undefined },
    localFiles: {
      paths: [path],
      layout: options.machineIds.length > 1 ? 'each' : isFolder ? 'folder' : 'copy',
    },
  };
}

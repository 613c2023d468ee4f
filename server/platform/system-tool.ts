import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';

/** NixOS keeps even `id` in the last of these. */
const TOOL_PATH = '/usr/bin:/bin:/usr/sbin:/sbin:/run/current-system/sw/bin';
const TOOL_PATIENCE_MS = 10_000;

/** What a system tool prints, or undefined if it says no. Rejects if it could not give an answer at all. */
export function askTool(
  tool: string,
  args: string[],
  { despiteFailure = false } = {},
): Promise<string | undefined> {
  return new Promise((resolve, reject) => {
    execFile(
      tool,
      args,
      { env: { PATH: TOOL_PATH, LC_ALL: 'C' }, timeout: TOOL_PATIENCE_MS },
      (error, printed) => {
        if (!error || (despiteFailure && typeof error.code === 'number')) resolve(printed);
        else if (typeof error.code === 'number' || error.code === 'ENOENT') resolve(undefined);
        else reject(error);
      },
    );
  });
}

/** Empty if it is missing or not for us to read. */
export function readSystemFile(path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return '';
  }
}

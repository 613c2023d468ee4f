import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { readSystemFile } from '../../server/platform/system-tool.js';

export const SECRET = 'swordfish-1234';
/** A shell line that succeeds only if TOKEN is the secret, and neither holds nor prints it. */
export const NEEDS_SECRET = 'test "${TOKEN%-*} ${TOKEN#*-}" = "swordfish 1234"';

/** The files below these folders that hold the text. */
export function filesHolding(text, ...folders) {
  const { stdout, status } = spawnSync('grep', ['-rlaF', '-D', 'skip', '-f', '-', ...folders], {
    input: text,
    encoding: 'utf8',
  });
  if (status === null) throw new Error('grep did not run.');
  return stdout.split('\n').filter(Boolean);
}

/** The processes that have the text in their arguments or their environment. */
export function processesHolding(text) {
  return readdirSync('/proc').filter(
    (pid) =>
      /^\d+$/.test(pid) &&
      ['cmdline', 'environ'].some((part) => readSystemFile(`/proc/${pid}/${part}`).includes(text)),
  );
}

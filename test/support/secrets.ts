import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { readSystemFile } from '../../server/platform/system-tool.js';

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

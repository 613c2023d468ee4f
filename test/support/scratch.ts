import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished, vi } from 'vitest';

/** An empty folder that goes when the test ends. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'sysadm-test-'));
  // The job host of a server that was just killed may add a file meanwhile.
  onTestFinished(() => vi.waitFor(() => rmSync(folder, { recursive: true, force: true }), 5000));
  return folder;
}

/** Holds a job at a known point: put `wait` in its shell line, and call `open` to let it go on. */
export function createGate() {
  const folder = scratchFolder();
  return {
    // It also ends with the test, when the folder goes.
    wait: `while [ -d ${folder} -a ! -e ${folder}/open ]; do sleep 0.05; done`,
    open: () => writeFileSync(join(folder, 'open'), ''),
  };
}

/** Counts how often a job really ran: put `mark` in its shell line. */
export function createLedger() {
  const file = join(scratchFolder(), 'ledger');
  writeFileSync(file, '');
  return { mark: `printf x >> ${file}`, count: () => readFileSync(file).length };
}

/**
 * The packaged app's fuses forbid running it as Node, and its utility processes die with it. So the server's helpers
 * are the app itself, started again with a helper's name.
 */
import { app } from 'electron';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { helperNames } from '../protocol/helpers.js';

export const serverProgram = join(import.meta.dirname, 'sysadm-server.cjs');

/** A helper never starts Chromium, so it has no page to put in a sandbox, and needs no screen. */
export function helperCommand(): string[] {
  // Chromium's own complaints would be in a transfer's output.
  const switches = ['--no-sandbox', '--no-zygote', '--ozone-platform=headless', '--log-level=3'];
  return [
    process.execPath,
    ...(app.isPackaged && !process.defaultApp ? [] : [app.getAppPath()]),
    ...switches,
  ];
}

/** If this process is a helper, this never resolves: Electron waits for its entry module before it goes on. */
export async function serveIfHelper(): Promise<void> {
  const served: string[] = [helperNames.jobHost, helperNames.step, helperNames.files];
  const start = process.argv.findIndex((word) => served.includes(word));
  if (start < 0) return;
  if (process.platform === 'darwin') app.setActivationPolicy('prohibited');
  // Electron's listener would open a message box and carry on, where Node ends the process.
  process.removeAllListeners('uncaughtException');
  process.argv = [process.execPath, serverProgram, ...process.argv.slice(start)];
  createRequire(import.meta.url)(serverProgram);
  await new Promise(() => {});
}

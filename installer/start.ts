/** Starting a server, and knowing that it is up. */
import { toPlainLine } from '../protocol/plain-text.js';
import { serverCommand } from './commands.js';
import { answersWithKey, checkPortIsFree, firstFreePort } from './ports.js';
import { runnerFor } from './runners.js';
import type { InstallRecord, Site } from './site.js';
import { waitFor } from './wait.js';

const START_PATIENCE_MS = 60_000;
const PORT_TRIES = 4;

export function readFingerprint(site: Site, nodePath: string): string {
  const fingerprint = /SHA256:\S+/.exec(serverCommand(site, nodePath, 'fingerprint'))?.[0];
  if (!fingerprint) throw new Error('The server printed no fingerprint.');
  return fingerprint;
}

export async function startAndWait(site: Site, record: InstallRecord, fingerprint: string): Promise<void> {
  await checkPortIsFree(record.port);
  const runner = runnerFor(site, record);
  runner.start();
  let isUp = false;
  await waitFor(
    async () => !runner.isRunning() || (isUp = await answersWithKey(record.port, fingerprint)),
    START_PATIENCE_MS,
  );
  if (!isUp) throw new Error(`The server did not start. ${toPlainLine(runner.lastWords().trim(), 600)}`);
}

/** Accounts of one machine that are enrolled together all find the same port free. Updates `record.port`. */
export async function startOnAnyPort(site: Site, record: InstallRecord, fingerprint: string): Promise<void> {
  for (let tries = 1; ; tries++) {
    try {
      return await startAndWait(site, record, fingerprint);
    } catch (error) {
      const runner = runnerFor(site, record);
      if (tries === PORT_TRIES || runner.isRunning()) throw error;
      await runner.stop();
      record.port = await firstFreePort();
    }
  }
}

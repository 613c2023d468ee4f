import { existsSync, readdirSync, rmSync } from 'node:fs';
import { errorMessage } from '../protocol/errors.js';
import type { RetireOrder, UninstallOrder } from '../protocol/installer.js';
import { removeRelayKeys } from './authorized-keys.js';
import type { Changes } from './changes.js';
import { serverCommand } from './commands.js';
import { removeFrontAccount } from './front-account.js';
import { runnerFor } from './runners.js';
import { readRecord, type InstallRecord, type Login, type Site } from './site.js';
import { readFingerprint, startAndWait } from './start.js';

function fingerprintIfKnown(site: Site): string | undefined {
  try {
    return existsSync(site.dataDir) ? readFingerprint(site, process.execPath) : undefined;
  } catch {
    // A broken installation has to be removable too.
    return undefined;
  }
}

function checkIsMeant(site: Site, wanted: string | null): void {
  if (wanted && (fingerprintIfKnown(site) ?? wanted) !== wanted)
    throw new Error(
      'The server that SSH reached has another key than this machine. Check the SSH destination.',
    );
}

/** Stops the server in a way that can be undone. Gives its port, or null if there is none. */
export async function retire(site: Site, order: RetireOrder, changes: Changes): Promise<number | null> {
  const record = readRecord(site);
  if (!record) return null;
  checkIsMeant(site, order.fingerprint);
  const runner = runnerFor(site, record);
  if (runner.isRunning())
    changes.onUndo(() => startAndWait(site, record, readFingerprint(site, record.nodePath)));
  await runner.stop();
  return record.port;
}

/** Gives notes on the jobs that the stopped server has left to their hosts. */
function settleJobs(site: Site, { nodePath }: InstallRecord, isAllowed: boolean): string[] {
  const hasHost =
    existsSync(site.dataDir) && readdirSync(site.dataDir).some((name) => /^host\..*\.sock$/.test(name));
  if (!hasHost) return [];
  if (!isAllowed)
    return ['Jobs that the server had started may still be running. They were left to end by themselves.'];
  try {
    serverCommand(site, nodePath, 'end-jobs');
    return [];
  } catch (error) {
    return [`Its jobs could not be ended. ${errorMessage(error)}`];
  }
}

/** Gives notes for a person. */
export async function uninstall(
  site: Site,
  login: Login,
  order: UninstallOrder | RetireOrder,
): Promise<string[]> {
  const record = readRecord(site);
  if (!record) {
    const [owner, other] = site.system ? ['root', 'without'] : ['this account', 'with'];
    throw new Error(
      `No server was enrolled there for ${owner}. Try ${other} --system, or remove the machine from the list only.`,
    );
  }
  checkIsMeant(site, order.fingerprint);
  await runnerFor(site, record).stop();
  const jobNotes = record.keepsJobs ? settleJobs(site, record, order.endsJobs) : [];
  if (site.system) removeFrontAccount();
  if (order.purge) rmSync(site.dataDir, { recursive: true, force: true });
  rmSync(site.programDir, { recursive: true, force: true });
  const notes = [...jobNotes, ...removeRelayKeys(site, login)];
  return order.purge ? notes : [...notes, `Its keys and history remain in ${site.dataDir}.`];
}

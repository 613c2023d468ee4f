import { existsSync, rmSync } from 'node:fs';
import type { UninstallOrder } from '../protocol/installer.js';
import { runnerFor } from './runners.js';
import { readRecord, serverCommand, type Site } from './site.js';

function fingerprintIfKnown(site: Site): string | undefined {
  try {
    return existsSync(site.dataDir) ? serverCommand(site, 'fingerprint') : undefined;
  } catch {
    // A broken installation has to be removable too.
    return undefined;
  }
}

/** Gives notes for a person. */
export async function uninstall(site: Site, order: UninstallOrder): Promise<string[]> {
  const record = readRecord(site);
  if (!record) {
    const [owner, other] = site.system ? ['root', 'without'] : ['this account', 'with'];
    throw new Error(
      `No server was enrolled there for ${owner}. Try ${other} --system, or remove the machine from the list only.`,
    );
  }
  if (order.fingerprint && fingerprintIfKnown(site)?.includes(order.fingerprint) === false)
    throw new Error(
      'The server that SSH reached has another key than this machine. Check the SSH destination.',
    );
  await runnerFor(site, record).stop();
  if (order.purge) rmSync(site.dataDir, { recursive: true, force: true });
  rmSync(site.programDir, { recursive: true, force: true });
  return order.purge ? [] : [`Its keys and history remain in ${site.dataDir}.`];
}

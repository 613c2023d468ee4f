/** A process keeps the groups that it started with, and so hands stale ones to its jobs. */
import { userInfo } from 'node:os';
import { readIfThere } from './changes.js';
import { QUICK, tryToRun } from './commands.js';
import { runnerFor } from './runners.js';
import type { InstallRecord, Site } from './site.js';

function asSet(ids: string): string {
  return [...new Set(`${userInfo().gid} ${ids}`.trim().split(/\s+/))].sort().join();
}

/** False where it cannot be told. */
function hasStaleGroups(pid: number | undefined): boolean {
  const held = /^Groups:(.*)$/m.exec(readIfThere(`/proc/${pid}/status`) ?? '')?.[1];
  const due = tryToRun('id', ['-G', userInfo().username], QUICK);
  return held !== undefined && due !== undefined && asSet(held) !== asSet(due);
}

export function noteOnGroups(site: Site, record: InstallRecord, wasRestarted: boolean): string[] {
  const { uid } = userInfo();
  if (uid === 0 || !hasStaleGroups(runnerFor(site, record).pid())) return [];
  const problem = "The server's groups are not those that the account has now, and jobs get the server's.";
  if (!wasRestarted) return [`${problem} Enrol with --force to restart it.`];
  return [
    record.runner === 'systemd'
      ? `${problem} Restarting it was not enough, because the account's service manager has the old ones too. Run "sudo systemctl restart user@${uid}.service" there, or reboot.`
      : `${problem} Restarting it was not enough, because this SSH login has them too. If it is a shared connection, close that ("ssh -O exit") and enrol with --force again.`,
  ];
}

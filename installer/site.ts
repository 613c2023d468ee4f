/** Where an installation lives, and what is recorded of it. */
import { homedir } from 'node:os';
import { join } from 'node:path';
import { ACCOUNT_PROGRAM_DIR, RUNTIME_DIR, SERVER_FILE, SYSTEM_PROGRAM_DIR } from '../protocol/installer.js';
import { PRIVATE_HOST, RELAY_FILE, RELAY_SCRIPT } from '../protocol/relay.js';
import { readIfThere } from './changes.js';

export const UNIT_NAME = 'sysadm-server.service';

export interface Site {
  system: boolean;
  programDir: string;
  program: string;
  relay: string;
  relayScript: string;
  runtimeDir: string;
  modulesDir: string;
  recordFile: string;
  environmentFile: string;
  dataDir: string;
  unitFile: string;
}

/** The SSH login that runs the installer. */
export interface Login {
  nodePath: string;
  /** As it was before any sudo. */
  user: string;
  umask: number;
}

/** With the site, all that it takes to start or stop the server. */
export interface InstallRecord {
  /** 2 only with `isPrivate`, so that a SysAdm that would open the port refuses the record. */
  version: 1 | 2;
  /** Tells machines apart that share a home folder. */
  machineId: string;
  runner: 'systemd' | 'background';
  nodePath: string;
  port: number;
  /** Older records have none. */
  umask?: number;
  /** It listens on loopback only. */
  isPrivate?: true;
  /** An older program does not know the flag, and ends its jobs when it is stopped. */
  keepsJobs?: true;
}

export function siteFor(system: boolean, home: string = homedir()): Site {
  const programDir = system ? SYSTEM_PROGRAM_DIR : join(home, ACCOUNT_PROGRAM_DIR);
  return {
    system,
    programDir,
    program: join(programDir, SERVER_FILE),
    relay: join(programDir, RELAY_FILE),
    relayScript: join(programDir, RELAY_SCRIPT),
    runtimeDir: join(programDir, RUNTIME_DIR),
    modulesDir: join(programDir, 'node_modules'),
    recordFile: join(programDir, 'install.json'),
    environmentFile: join(programDir, 'environment'),
    dataDir: system ? '/var/lib/sysadm-server' : join(home, '.local/state/sysadm-server'),
    unitFile: join(system ? '/etc/systemd/system' : join(home, '.config/systemd/user'), UNIT_NAME),
  };
}

export function machineId(): string {
  return (readIfThere('/etc/machine-id') ?? readIfThere('/etc/hostid') ?? '').trim();
}

export function readRecord({ recordFile }: Site): InstallRecord | undefined {
  const text = readIfThere(recordFile);
  if (text === undefined) return undefined;
  let record: InstallRecord;
  try {
    record = JSON.parse(text) as InstallRecord;
  } catch {
    throw new Error(`${recordFile} is damaged. Stop the server there, delete that file, and enrol again.`);
  }
  if (![1, 2].includes(record.version))
    throw new Error('A newer SysAdm installed the server there. Upgrade this one.');
  if (record.machineId !== machineId()) {
    throw new Error(
      `Another machine that shares this folder has its server in it. Install for root instead, or delete ${recordFile} if that machine is gone.`,
    );
  }
  return record;
}

export function serverArguments(site: Site, { port, isPrivate, keepsJobs }: InstallRecord): string[] {
  const host = isPrivate ? ['--host', PRIVATE_HOST] : [];
  const flags = ['--no-password-auth', ...(keepsJobs ? ['--keep-jobs'] : [])];
  return [site.program, '--data-dir', site.dataDir, ...host, '--port', String(port), ...flags];
}

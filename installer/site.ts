/** Where an installation lives, and what is recorded of it. */
import { spawnSync } from 'node:child_process';
import { homedir, userInfo } from 'node:os';
import { join } from 'node:path';
import { toPlainLine } from '../protocol/plain-text.js';
import { SERVER_FILE } from '../protocol/installer.js';
import { readIfThere } from './changes.js';

const COMMAND_PATIENCE_MS = 60_000;
export const UNIT_NAME = 'sysadm-server.service';

export interface Site {
  system: boolean;
  nodePath: string;
  sshUser: string;
  programDir: string;
  program: string;
  recordFile: string;
  dataDir: string;
  unitFile: string;
}

export interface InstallRecord {
  version: 1;
  /** Tells machines apart that share a home folder. */
  machineId: string;
  runner: 'systemd' | 'background';
  nodePath: string;
  port: number;
}

export function siteFor(system: boolean, nodePath: string, sshUser: string): Site {
  const programDir = system ? '/usr/local/lib/sysadm-server' : join(homedir(), '.local/lib/sysadm-server');
  return {
    system,
    nodePath,
    sshUser,
    programDir,
    program: join(programDir, SERVER_FILE),
    recordFile: join(programDir, 'install.json'),
    dataDir: system ? '/var/lib/sysadm-server' : join(homedir(), '.local/state/sysadm-server'),
    unitFile: join(system ? '/etc/systemd/system' : join(homedir(), '.config/systemd/user'), UNIT_NAME),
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
  if (record.version !== 1) throw new Error('A newer SysAdm installed the server there. Upgrade this one.');
  if (record.machineId !== machineId()) {
    throw new Error(
      `Another machine that shares this folder has its server in it. Install for root instead, or delete ${recordFile} if that machine is gone.`,
    );
  }
  return record;
}

/** Without what belongs to this SSH login, which jobs must not inherit. */
export function serverEnvironment(): NodeJS.ProcessEnv {
  const { username, homedir: home } = userInfo();
  const lasting = Object.entries(process.env).filter(
    ([name]) => !/^(SSH_|SUDO_|XDG_SESSION_|SYSADM_|KRB5CCNAME$|DISPLAY$)/.test(name),
  );
  return { ...Object.fromEntries(lasting), HOME: home, USER: username, LOGNAME: username };
}

/** Gives what it printed, or throws what it complained of. */
export function run(program: string, args: string[]): string {
  // Set by PAM at login, but not by every SSH server.
  const env = { XDG_RUNTIME_DIR: `/run/user/${userInfo().uid}`, ...serverEnvironment() };
  const { status, stdout, stderr, error } = spawnSync(program, args, {
    env,
    encoding: 'utf8',
    timeout: COMMAND_PATIENCE_MS,
  });
  if (status === 0) return stdout.trim();
  throw new Error(
    toPlainLine(error?.message ?? (stderr.trim() || `${program} ${args.join(' ')} failed.`), 400),
  );
}

export function tryToRun(program: string, args: string[]): string | undefined {
  try {
    return run(program, args);
  } catch {
    return undefined;
  }
}

export function serverCommand(site: Site, ...args: string[]): string {
  return run(site.nodePath, [site.program, ...args, '--data-dir', site.dataDir]);
}

export function serverArguments(site: Site, { port }: InstallRecord): string[] {
  return [site.program, '--data-dir', site.dataDir, '--port', String(port), '--no-password-auth'];
}

/** The two ways in which the server is kept running. */
import { spawn, type ChildProcess } from 'node:child_process';
import { closeSync, existsSync, mkdirSync, openSync, rmSync, writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { dirname, join } from 'node:path';
import { readIfThere } from './changes.js';
import { QUICK, run, tryToRun } from './commands.js';
import { lasting, parseVariables } from './environment.js';
import { serverArguments, UNIT_NAME, type InstallRecord, type Site } from './site.js';
import { waitFor } from './wait.js';

/** The server gives its jobs 5 s to end. */
const STOP_PATIENCE_MS = 20_000;
const USUAL_UMASK = 0o022;

export interface Runner {
  isRunning(): boolean;
  pid(): number | undefined;
  /**
   * Does nothing if it is running, and takes nothing from the caller's own environment. Two callers at once must
   * hold the installation's lock.
   */
  start(): void;
  /** Starts it as it is installed, unless someone has turned it off. */
  revive(): void;
  /** Also takes it out of the machine's start-up. */
  stop(): Promise<void>;
  /** What the server printed last. */
  lastWords(): string;
}

export function systemctlScope({ system }: Site): string[] {
  return system ? [] : ['--user'];
}

function quoteForUnit(word: string): string {
  return `"${word.replace(/["\\]/g, '\\$&').replaceAll('%', '%%')}"`;
}

export function unitText(site: Site, record: InstallRecord): string {
  // Variables are filled in in the arguments, but not in the program's own path.
  const args = serverArguments(site, record).map((word) => word.replaceAll('$', '$$$$'));
  // Where the machine has no locale, systemd makes one up, and sshd does not.
  const hasLanguage = 'LANG' in parseVariables(readIfThere(site.environmentFile) ?? '');
  return `# Written by "sysadm machine enroll", which replaces it. Keep your changes in a drop-in: systemctl edit.
[Unit]
Description=SysAdm server
${site.system ? 'After=network.target\n' : ''}
[Service]
${site.system ? 'User=root\n' : ''}ExecStart=${[record.nodePath, ...args].map(quoteForUnit).join(' ')}
EnvironmentFile=-${site.environmentFile.replaceAll('%', '%%')}
UnsetEnvironment=MANAGERPID${hasLanguage ? '' : ' LANG=C.UTF-8'}
UMask=${(record.umask ?? USUAL_UMASK).toString(8).padStart(4, '0')}
Restart=on-failure
RestartSec=2
# Jobs and their host outlive the server, and a job out of memory is not the service's affair.
KillMode=process
OOMPolicy=continue
LimitNOFILE=65536

[Install]
WantedBy=${site.system ? 'multi-user' : 'default'}.target
`;
}

/** The names that the user's drop-ins set, which our `EnvironmentFile` would overrule. */
export function dropInVariables(site: Site): string[] {
  const args = [...systemctlScope(site), 'show', '--property=Environment', '--value', UNIT_NAME];
  const words = tryToRun('systemctl', args, QUICK)?.match(/"(?:[^"\\]|\\.)*"|\S+/g) ?? [];
  return words.flatMap((word) => /^"?(\w+)=/.exec(word)?.[1] ?? []);
}

export function checkIsEnabled(site: Site, { runner }: InstallRecord): void {
  const args = [...systemctlScope(site), 'is-enabled', UNIT_NAME];
  if (runner === 'systemd' && tryToRun('systemctl', args, QUICK) === undefined)
    throw new Error(`${UNIT_NAME} is disabled, or systemd does not answer. Enrol again to turn it on.`);
}

function systemdRunner(site: Site, record: InstallRecord): Runner {
  const scope = systemctlScope(site);
  const systemctl = (...args: string[]): string => run('systemctl', [...scope, ...args]);
  return {
    isRunning: () => tryToRun('systemctl', [...scope, 'is-active', UNIT_NAME]) === 'active',
    pid: () =>
      Number(tryToRun('systemctl', [...scope, 'show', '--property=MainPID', '--value', UNIT_NAME], QUICK)) ||
      undefined,
    start() {
      if (this.isRunning()) return;
      mkdirSync(dirname(site.unitFile), { recursive: true });
      writeFileSync(site.unitFile, unitText(site, record), { mode: 0o644, flush: true });
      systemctl('daemon-reload');
      // A version that kept failing may have used up the unit's allowance of starts.
      tryToRun('systemctl', [...scope, 'reset-failed', UNIT_NAME]);
      systemctl('enable', '--now', UNIT_NAME);
    },
    revive() {
      checkIsEnabled(site, record);
      tryToRun('systemctl', [...scope, 'reset-failed', UNIT_NAME]);
      systemctl('start', UNIT_NAME);
    },
    async stop() {
      if (!existsSync(site.unitFile)) return;
      try {
        systemctl('disable', '--now', UNIT_NAME);
      } catch (error) {
        if (this.isRunning()) throw error;
      }
      rmSync(site.unitFile);
      tryToRun('systemctl', [...scope, 'daemon-reload']);
    },
    lastWords: () =>
      tryToRun('journalctl', [
        site.system ? '--unit' : '--user-unit',
        UNIT_NAME,
        '--lines=6',
        '--output=cat',
        '--quiet',
      ]) ?? '',
  };
}

function backgroundRunner(site: Site, record: InstallRecord): Runner {
  const pidFile = join(site.programDir, 'server.pid');
  const logFile = join(site.programDir, 'server.log');
  // After a reboot the number may be anyone's, so the command line has to match too.
  const livePid = (): number | undefined => {
    const pid = Number(readIfThere(pidFile));
    if (!(pid > 1)) return undefined;
    let command: string | undefined;
    try {
      command =
        process.platform === 'linux'
          ? readIfThere(`/proc/${pid}/cmdline`)
          : run('ps', ['-ww', '-o', 'args=', '-p', String(pid)]);
    } catch {
      return undefined;
    }
    return command?.includes(site.program) ? pid : undefined;
  };
  // Just after a start the command line may still read as empty, so our own child is asked directly.
  let child: ChildProcess | undefined;
  return {
    isRunning: () => (child ? child.exitCode === null && child.signalCode === null : livePid() !== undefined),
    pid: livePid,
    start() {
      if (this.isRunning()) return;
      const log = openSync(logFile, 'w', 0o600);
      const variables = readIfThere(site.environmentFile);
      const ownUmask = process.umask(record.umask ?? USUAL_UMASK);
      child = spawn(record.nodePath, serverArguments(site, record), {
        cwd: existsSync(userInfo().homedir) ? userInfo().homedir : '/',
        // An older installation has no such file.
        env: variables === undefined ? lasting(process.env) : parseVariables(variables),
        detached: true,
        stdio: ['ignore', log, log],
      });
      process.umask(ownUmask);
      // It shows as a server that is not running.
      child.on('error', () => {}).unref();
      closeSync(log);
      writeFileSync(pidFile, String(child.pid));
    },
    revive() {
      this.start();
    },
    async stop() {
      for (const signal of ['SIGTERM', 'SIGKILL']) {
        const pid = livePid();
        if (pid) process.kill(pid, signal);
        await waitFor(() => !livePid(), STOP_PATIENCE_MS);
      }
      for (const file of [pidFile, logFile]) rmSync(file, { force: true });
    },
    lastWords: () => (readIfThere(logFile) ?? '').slice(-600),
  };
}

export function runnerFor(site: Site, record: InstallRecord): Runner {
  return record.runner === 'systemd' ? systemdRunner(site, record) : backgroundRunner(site, record);
}

import { existsSync, realpathSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { dirname, join } from 'node:path';
import { SERVER_PORT } from '../protocol/address.js';
import { toPlainLine } from '../protocol/plain-text.js';
import type { EnrollStep, InstallOrder, Started } from '../protocol/installer.js';
import { makeFolder, readIfThere, type Changes } from './changes.js';
import { answersWithKey, checkPortIsFree, firstFreePort } from './ports.js';
import { runnerFor, systemctlScope } from './runners.js';
import { machineId, readRecord, serverCommand, tryToRun, type InstallRecord, type Site } from './site.js';
import { waitFor } from './wait.js';

const START_PATIENCE_MS = 60_000;
const PORT_TRIES = 4;
/** Those that the server gives full access by default. */
const ADMIN_GROUPS = ['wheel', 'sudo', 'admin'];

/** Whoever could replace root's Node would be root at the next start. */
function checkOnlyRootCanChange(nodePath: string): void {
  for (const start of [nodePath, realpathSync(nodePath)]) {
    for (let path = start; path !== '/'; path = dirname(path)) {
      const { uid, gid, mode } = statSync(path);
      if (uid === 0 && !(mode & 0o002) && !(gid !== 0 && mode & 0o020)) continue;
      throw new Error(
        `Root would run ${nodePath}, but another account can change ${path}. Install Node.js for the whole machine, or give that to root.`,
      );
    }
  }
}

/** The SSH account where the server will let it in, so that the audit log names a person. */
function keyOwner({ system, sshUser }: Site): string {
  if (!system) return userInfo().username;
  const groups = tryToRun('id', ['-Gn', sshUser])?.split(' ') ?? [];
  return groups.some((group) => ADMIN_GROUPS.includes(group)) ? sshUser : 'root';
}

function chooseRunner(site: Site, changes: Changes, notes: string[]): InstallRecord['runner'] {
  if (tryToRun('systemctl', [...systemctlScope(site), 'show-environment']) === undefined) {
    const lack = site.system ? 'The machine does not run systemd' : 'The account has no systemd user manager';
    notes.push(
      `${lack}, so the server runs in the background and will not survive a reboot. Enrol again to restart it.`,
    );
    return 'background';
  }
  const { username } = userInfo();
  if (site.system || tryToRun('loginctl', ['show-user', username, '--property=Linger']) === 'Linger=yes')
    return 'systemd';
  if (tryToRun('loginctl', ['--no-ask-password', 'enable-linger', username]) !== undefined) {
    changes.onUndo(() => tryToRun('loginctl', ['--no-ask-password', 'disable-linger', username]));
    return 'systemd';
  }
  // Without lingering, a user unit would stop as soon as this login ends.
  notes.push(
    `The server runs in the background and will not survive a reboot, because the account may not keep services after logout. Run "sudo loginctl enable-linger ${username}" there, and enrol again.`,
  );
  return 'background';
}

async function choosePort(wanted: number | null, before: InstallRecord | undefined): Promise<number> {
  if (before && (!wanted || wanted === before.port)) return before.port;
  return wanted === null ? firstFreePort() : checkPortIsFree(wanted);
}

async function startAndWait(site: Site, record: InstallRecord, fingerprint: string): Promise<void> {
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
async function startOnAnyPort(site: Site, record: InstallRecord, fingerprint: string): Promise<void> {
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

function readFingerprint(site: Site): string {
  const fingerprint = /SHA256:\S+/.exec(serverCommand(site, 'fingerprint'))?.[0];
  if (!fingerprint) throw new Error('The server printed no fingerprint.');
  return fingerprint;
}

function registerKey(site: Site, order: InstallOrder, user: string): void {
  const keyFile = join(site.programDir, 'enrolling.pem');
  try {
    writeFileSync(keyFile, order.publicKeyPem);
    serverCommand(site, 'import-key', user, keyFile, order.keyName.replace(/^-+/, ''));
  } finally {
    rmSync(keyFile, { force: true });
  }
}

/** Installs or upgrades, noting in `changes` how to undo each step. */
export async function install(
  site: Site,
  order: InstallOrder,
  changes: Changes,
  onStep: (step: EnrollStep) => void,
): Promise<{ started: Started; notes: string[] }> {
  const notes: string[] = [];
  const before = readRecord(site);
  if (before?.runner !== 'systemd' && existsSync(site.unitFile))
    throw new Error(
      `A server was installed there by hand (${site.unitFile}). Add the machine by its address, or remove that unit.`,
    );
  if (site.system) checkOnlyRootCanChange(site.nodePath);
  const port = await choosePort(order.port, before);
  const record: InstallRecord = {
    version: 1,
    machineId: machineId(),
    runner: chooseRunner(site, changes, notes),
    nodePath: site.nodePath,
    port,
  };
  const recordText = (): string => `${JSON.stringify(record)}\n`;
  const isCurrent =
    readIfThere(site.recordFile) === recordText() && readIfThere(site.program) === order.serverCode;
  const wasRunning = before !== undefined && runnerFor(site, before).isRunning();
  const mustStart = !(isCurrent && wasRunning);
  if (mustStart && wasRunning && order.busy) throw new Error(order.busy);

  onStep('copy');
  let hasStoppedOld = false;
  // Noted first, so that it is done last: once the old files are back.
  if (before)
    changes.onUndo(() => hasStoppedOld && wasRunning && startAndWait(site, before, readFingerprint(site)));
  changes.write(site.program, order.serverCode);
  changes.write(site.recordFile, recordText());
  if (!existsSync(site.dataDir)) {
    changes.onUndo(makeFolder(dirname(site.dataDir)));
    changes.onUndo(() => rmSync(site.dataDir, { recursive: true, force: true }));
  }

  onStep('register');
  const user = keyOwner(site);
  const fingerprint = readFingerprint(site);
  registerKey(site, order, user);

  if (mustStart) {
    onStep('start');
    if (before) await runnerFor(site, before).stop();
    hasStoppedOld = true;
    if (record.runner === 'systemd') changes.onUndo(makeFolder(dirname(site.unitFile)));
    changes.onUndo(() => runnerFor(site, record).stop());
    const start = before || order.port ? startAndWait : startOnAnyPort;
    await start(site, record, fingerprint);
    changes.write(site.recordFile, recordText());
  }
  if (!before && order.port === null && record.port !== SERVER_PORT)
    notes.push(`Port ${SERVER_PORT} is in use there, so the server listens on ${record.port}.`);
  const state = !before ? 'installed' : mustStart ? 'upgraded' : 'unchanged';
  return { started: { type: 'started', state, fingerprint, port: record.port, user }, notes };
}

import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { dirname, join } from 'node:path';
import { SERVER_PORT } from '../protocol/address.js';
import type { InstallOrder, Started } from '../protocol/installer.js';
import { quoteForShell } from '../protocol/shell-words.js';
import { makeFolder, readIfThere, type Changes } from './changes.js';
import { chooseRunner } from './choose-runner.js';
import type { ClientLine } from './client-line.js';
import { serverCommand } from './commands.js';
import { accountEnvironment, formatVariables } from './environment.js';
import { makeFrontAccount } from './front-account.js';
import { noteOnGroups } from './groups.js';
import { prepareKoffi } from './koffi.js';
import { checkDataFolder } from './places.js';
import { checkPortIsFree, firstFreePort } from './ports.js';
import { dropInVariables, runnerFor } from './runners.js';
import { adoptRuntime, removeOtherRuntimes } from './runtime.js';
import { machineId, readRecord, type InstallRecord, type Login, type Site } from './site.js';
import { readFingerprint, startAndWait, startOnAnyPort } from './start.js';

export interface Installing {
  site: Site;
  login: Login;
  order: InstallOrder;
  changes: Changes;
  client: ClientLine;
}

/** The SSH account where the server will let it in, so that the audit log names a person. */
function keyOwner(site: Site, nodePath: string, { user }: Login): string {
  if (!site.system) return userInfo().username;
  return user !== 'root' && serverCommand(site, nodePath, 'access', user) === 'full' ? user : 'root';
}

async function choosePort(wanted: number | null, before: InstallRecord | undefined): Promise<number> {
  if (before && (!wanted || wanted === before.port)) return before.port;
  return wanted === null ? firstFreePort() : checkPortIsFree(wanted);
}

function registerKey(site: Site, nodePath: string, order: InstallOrder, user: string): void {
  const keyFile = join(site.programDir, 'enrolling.pem');
  try {
    writeFileSync(keyFile, order.publicKeyPem);
    serverCommand(site, nodePath, 'import-key', user, keyFile, order.keyName.replace(/^-+/, ''));
  } finally {
    rmSync(keyFile, { force: true });
  }
}

function relayScript(site: Site, nodePath: string): string {
  const words = [nodePath, site.relay, site.system ? 'system' : 'account'];
  return `exec ${words.map(quoteForShell).join(' ')} "$@"\n`;
}

function saveRecord(site: Site, record: InstallRecord, changes: Changes): void {
  changes.write(site.recordFile, `${JSON.stringify(record)}\n`);
}

/** Starts a server that was just installed anew, on loopback only. The installation's own undoing covers this. */
export async function closePort(site: Site, fingerprint: string, changes: Changes): Promise<void> {
  const open = readRecord(site);
  if (!open) throw new Error(`${site.recordFile} has gone.`);
  const record: InstallRecord = { ...open, version: 2, isPrivate: true };
  await runnerFor(site, open).stop();
  saveRecord(site, record, changes);
  await startAndWait(site, record, fingerprint);
}

/** Installs or upgrades, noting in `changes` how to undo each step. */
export async function install(work: Installing): Promise<{ started: Started; notes: string[] }> {
  const { site, login, order, changes, client } = work;
  const notes: string[] = [];
  const before = readRecord(site);
  if (before?.runner !== 'systemd' && existsSync(site.unitFile))
    throw new Error(
      `A server was installed there by hand (${site.unitFile}). Add the machine by its address, or remove that unit.`,
    );
  const port = await choosePort(order.port, before);
  const { variables, umask } = accountEnvironment(login, order.sentVariables);
  const { runtimeName, koffiVersion } = order;
  const nodePath = runtimeName ? join(site.runtimeDir, runtimeName) : login.nodePath;
  const placeKoffi = await prepareKoffi({ ...work, nodePath: login.nodePath, version: koffiVersion, notes });
  const runner = await chooseRunner(site, changes, client, notes);
  if (runner === 'systemd') for (const name of dropInVariables(site)) delete variables[name];
  const environment = formatVariables(variables);
  const isPrivate = before && order.keepsPrivacy ? before.isPrivate === true : order.isPrivate;
  const record: InstallRecord = {
    version: isPrivate ? 2 : 1,
    machineId: machineId(),
    runner,
    nodePath,
    port,
    umask,
    keepsJobs: true,
    ...(isPrivate && { isPrivate }),
  };

  const wasRunning = before !== undefined && runnerFor(site, before).isRunning();
  const hasSameProgram =
    JSON.stringify({ ...before, umask }) === JSON.stringify(record) &&
    readIfThere(site.program) === order.serverCode;
  const hasSameSurroundings =
    !placeKoffi && before?.umask === umask && readIfThere(site.environmentFile) === environment;
  const wouldRestart = wasRunning && !(hasSameProgram && hasSameSurroundings);
  const wouldEndJobs = wouldRestart && !before?.keepsJobs;
  const busy = wouldEndJobs ? (await client.ask({ type: 'want-restart' }, 'answer')).text : null;
  const isBusy = busy !== null;
  if (isBusy && !hasSameProgram) throw new Error(busy);
  if (isBusy && !hasSameSurroundings)
    notes.push(
      "The server's environment or native module is out of date. Enrol again when no job is running.",
    );
  const mustStart = !isBusy && (order.force || !(wasRunning && hasSameProgram && hasSameSurroundings));

  client.report({ type: 'step', step: 'copy' });
  let hasStoppedOld = false;
  // Noted first, so that it is done last: once the old files are back.
  if (before && wasRunning)
    changes.onUndo(() => hasStoppedOld && startAndWait(site, before, readFingerprint(site, before.nodePath)));
  if (runtimeName) adoptRuntime(login.nodePath, nodePath, changes);
  changes.onCommit(() => removeOtherRuntimes(site, nodePath));
  changes.write(site.relay, order.relayCode);
  changes.write(site.relayScript, relayScript(site, nodePath));
  if (mustStart) {
    changes.write(site.program, order.serverCode);
    placeKoffi?.();
    // Start-up files may export secrets.
    changes.write(site.environmentFile, environment, 0o600);
    saveRecord(site, record, changes);
  }
  if (!existsSync(site.dataDir)) {
    changes.onUndo(makeFolder(dirname(site.dataDir)));
    changes.onUndo(() => rmSync(site.dataDir, { recursive: true, force: true }));
  }
  checkDataFolder(site);

  client.report({ type: 'step', step: 'register' });
  const fingerprint = readFingerprint(site, nodePath);
  const user = keyOwner(site, nodePath, login);
  registerKey(site, nodePath, order, user);

  if (mustStart) {
    client.report({ type: 'step', step: 'start' });
    if (site.system) notes.push(...makeFrontAccount(changes));
    if (before) await runnerFor(site, before).stop();
    hasStoppedOld = true;
    if (record.runner === 'systemd') changes.onUndo(makeFolder(dirname(site.unitFile)));
    changes.onUndo(() => runnerFor(site, record).stop());
    const start = before || order.port ? startAndWait : startOnAnyPort;
    await start(site, record, fingerprint);
    saveRecord(site, record, changes);
  }
  if (!before && !isPrivate && order.port === null && record.port !== SERVER_PORT)
    notes.push(`Port ${SERVER_PORT} is in use there, so the server listens on ${record.port}.`);
  notes.push(...noteOnGroups(site, record, mustStart));
  const state = !before ? 'installed' : mustStart ? 'upgraded' : 'unchanged';
  return { started: { type: 'started', state, fingerprint, port: record.port, isPrivate, user }, notes };
}

/** Finds, and if need be starts, the server for this computer. */
import { spawn } from 'node:child_process';
import { closeSync, mkdirSync, openSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { dial } from '../../link/dial.js';
import { RpcLink } from '../../link/rpc-link.js';
import {
  EMBEDDED_CONTACT_FILE,
  embeddedContactSchema,
  type EmbeddedContact,
} from '../../protocol/embedded.js';
import { SysadmError } from '../../protocol/errors.js';
import { toPlainLine } from '../../protocol/plain-text.js';

const IDLE_EXIT_SECONDS = 30;
const POLL_MS = 10;
/** A launch comes to nothing if the last server was still leaving, so it is repeated after this long. */
const START_PATIENCE_MS = 3000;
/** What the last launch printed. */
const START_LOG = 'start.log';

/** The server outlives this command and runs the jobs of later ones, so it gets none of this one's own variables. */
const SESSION_VARIABLES =
  /^(HOME\w*|USER\w*|LOGNAME|SHELL|PATH|LANG|LC_\w+|TZ|TMPDIR|XDG_\w+|DISPLAY|WAYLAND_DISPLAY|DBUS_SESSION_BUS_ADDRESS|SSH_AUTH_SOCK|SystemRoot|SystemDrive|windir|ComSpec|PATHEXT|TE?MP|(LOCAL)?APPDATA|(Common)?Program(Data|Files.*|W6432)|ALLUSERSPROFILE|PUBLIC|COMPUTERNAME|OS|PROCESSOR_\w+|NUMBER_OF_PROCESSORS|PSModulePath|OneDrive|NoDefaultCurrentDirectoryInExePath)$/i;

export function launchIdleExitingServer(dataDir: string): void {
  mkdirSync(dataDir, { recursive: true, mode: 0o700 });
  const log = openSync(join(dataDir, START_LOG), 'w', 0o600);
  const env = Object.fromEntries(
    Object.entries(process.env).filter(([name]) => SESSION_VARIABLES.test(name)),
  );
  const script = join(import.meta.dirname, 'sysadm-server.cjs');
  const args = [script, 'embedded', '--data-dir', dataDir, '--exit-idle-seconds', String(IDLE_EXIT_SECONDS)];
  spawn(process.execPath, args, {
    cwd: dataDir,
    env,
    detached: true,
    windowsHide: true,
    stdio: ['ignore', 'ignore', log],
  })
    // It shows as a server that never came up.
    .on('error', () => {})
    .unref();
  closeSync(log);
}

function readText(path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return '';
  }
}

function readContact(dataDir: string): EmbeddedContact | undefined {
  try {
    return embeddedContactSchema.parse(JSON.parse(readText(join(dataDir, EMBEDDED_CONTACT_FILE))));
  } catch {
    return undefined;
  }
}

/**
 * It ends its jobs and leaves once it finds this file gone. On Windows that is the only way: any signal kills it
 * at once, and its jobs would live on.
 */
export function askEmbeddedToStop(dataDir: string, pid: number): void {
  if (readContact(dataDir)?.pid === pid) rmSync(join(dataDir, EMBEDDED_CONTACT_FILE), { force: true });
}

async function logIn(
  contact: EmbeddedContact,
  signal?: AbortSignal,
): Promise<{ link: RpcLink; reply: unknown }> {
  // The pin matters here too: another account may hold the port of a server that has gone.
  const link = new RpcLink(
    await dial({ host: '127.0.0.1', port: contact.port }, contact.fingerprint, { signal }),
  );
  try {
    return { link, reply: await link.request('rpc', 'auth_token', { token: contact.token }) };
  } catch (error) {
    link.close();
    throw error;
  }
}

export async function openEmbedded(
  dataDir: string,
  launch: (dataDir: string) => void,
  logError: (error: unknown) => void,
  signal?: AbortSignal,
): Promise<{ link: RpcLink; reply: unknown }> {
  const previous = readContact(dataDir);
  const running = previous && (await logIn(previous, signal).catch(logError));
  if (running) return running;

  signal?.throwIfAborted();
  launch(dataDir);
  let failure: unknown;
  for (let waited = 0; waited < START_PATIENCE_MS; waited += POLL_MS) {
    await sleep(POLL_MS, undefined, { signal });
    const contact = readContact(dataDir);
    const started =
      contact &&
      contact.token !== previous?.token &&
      (await logIn(contact, signal).catch((error: unknown) => void (failure = error)));
    if (started) return started;
  }
  if (failure) logError(failure);
  const printed = toPlainLine(readText(join(dataDir, START_LOG)).trim(), 400);
  throw new SysadmError('unreachable', `The server for this computer has not started. ${printed}`.trim());
}

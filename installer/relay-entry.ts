/**
 * The relay: sshd runs it, and it joins its input and output to the server's port. It sees only TLS. A command
 * rather than a forwarded port, since sshd may forbid those, and so that it can start the server.
 */
import { connect, type Socket } from 'node:net';
import { errorMessage } from '../protocol/errors.js';
import { toPlainLine } from '../protocol/plain-text.js';
import { MAY_USE_SUDO, PRIVATE_HOST, RELAY_MARK, type RelayReport } from '../protocol/relay.js';
import { tryToRun } from './commands.js';
import { lockInstallation } from './lock.js';
import { checkIsEnabled, runnerFor } from './runners.js';
import { readRecord, siteFor, UNIT_NAME, type InstallRecord } from './site.js';
import { waitFor } from './wait.js';

const START_PATIENCE_MS = 45_000;
/** What the relay asks of itself through sudo. */
const START_ONLY = 'start';

const [, , owner, ...words] = process.argv;
const site = siteFor(owner === 'system');
// Under a key with a forced command, this one word is all that the client decides.
const mayUseSudo = [...words, ...(process.env.SSH_ORIGINAL_COMMAND?.split(' ') ?? [])].includes(MAY_USE_SUDO);

function installed(): InstallRecord {
  const record = readRecord(site);
  if (!record) throw new Error('It is not installed. Enrol the machine again.');
  return record;
}

function tryToConnect(): Promise<Socket | undefined> {
  return new Promise((resolve) => {
    const socket = connect({ host: PRIVATE_HOST, port: installed().port, noDelay: true });
    socket.once('connect', () => resolve(socket)).on('error', () => resolve(undefined));
  });
}

/** False if it was running after all. Under the lock, since an installer stops the server on purpose. */
async function start(): Promise<boolean> {
  const unlock = await lockInstallation(site, { isOptional: true, patienceMs: START_PATIENCE_MS });
  try {
    const runner = runnerFor(site, installed());
    if (runner.isRunning()) return false;
    runner.revive();
    return true;
  } finally {
    unlock();
  }
}

function startThroughSudo(record: InstallRecord): boolean {
  checkIsEnabled(site, record);
  const command = ['-n', '--', record.nodePath, site.relay, 'system', START_ONLY];
  if (mayUseSudo && tryToRun('sudo', command) !== undefined) return true;
  const cure =
    record.runner === 'systemd'
      ? `Run "sudo systemctl start ${UNIT_NAME}" there, or enrol it again.`
      : 'Enrol the machine again.';
  throw new Error(`Only root can start it, and sudo is not used where it asks for a password. ${cure}`);
}

async function startAndConnect(): Promise<{ socket: Socket; hasStarted: boolean }> {
  const record = installed();
  const needsSudo = site.system && process.getuid?.() !== 0;
  const isRunning = (): boolean => runnerFor(site, installed()).isRunning();
  const hasStarted = !isRunning() && (needsSudo ? startThroughSudo(record) : await start());
  let socket: Socket | undefined;
  // Where /proc hides other accounts' processes, root's server cannot be watched.
  const hasDied = (): boolean => !needsSudo && !isRunning();
  await waitFor(async () => (socket = await tryToConnect()) !== undefined || hasDied(), START_PATIENCE_MS);
  if (socket) return { socket, hasStarted };
  throw new Error(`It did not come up. ${toPlainLine(runnerFor(site, record).lastWords().trim(), 400)}`);
}

function report(message: RelayReport): void {
  process.stdout.write(`\n${RELAY_MARK}${JSON.stringify(message)}\n`);
}

async function relay(): Promise<void> {
  const running = await tryToConnect();
  const { socket, hasStarted } = running ? { socket: running, hasStarted: false } : await startAndConnect();
  report({ type: 'connected', hasStarted });
  process.stdout.on('error', () => process.exit());
  socket.on('close', () => process.stdout.write('', () => process.exit()));
  process.stdin.pipe(socket).pipe(process.stdout);
}

(words[0] === START_ONLY ? start() : relay()).catch((error: unknown) => {
  report({ type: 'failed', message: errorMessage(error) });
  process.exitCode = 1;
});

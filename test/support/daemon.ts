import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { projectRoot } from '../../build/bundles.js';
import { probeFingerprint } from '../../link/dial.js';
import { readIfPresent } from '../../link/serving/data-folder.js';
import { send } from '../../server/platform/posix.js';
import { quickEnvironment } from './environment.js';
import { scratchFolder } from './scratch.js';

/** Set for the second run of the tests of jobs. */
export const isWithoutKoffi = Boolean(process.env.SYSADM_TEST_WITHOUT_KOFFI);

/** A copy of the server with no module beside it. */
export function loneServer(folder = scratchFolder()) {
  copyFileSync(join(projectRoot, 'dist/sysadm-server.cjs'), join(folder, 'sysadm-server.cjs'));
  return join(folder, 'sysadm-server.cjs');
}

function builtProgram(name) {
  return isWithoutKoffi && name === 'sysadm-server' ? loneServer() : join(projectRoot, 'dist', `${name}.cjs`);
}

function isAliveAs(pid, name) {
  try {
    return new RegExp(`^\\d+ \\(${name}\\) [^Z]`).test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}

/** The living job hosts that have a socket in this data folder. */
export function hostsOf(dataDir) {
  return readdirSync(dataDir).flatMap((name) => {
    const [, id, pid] = /^host\.((\d+)-\w+)\.sock$/.exec(name) ?? [];
    return isAliveAs(pid, 'sysadm-jobs') ? [{ id, pid: Number(pid) }] : [];
  });
}

/**
 * A real `sysadm-server` (or `sysadm-bridge`) process on a free loopback port. `prefix` is a command that it
 * runs under, `settings` are lines for its settings file, and it ends with the test.
 */
export async function startDaemon({
  flags = [],
  settings = undefined,
  prefix = [],
  name = 'sysadm-server',
  program = builtProgram(name),
  dataDir = join(scratchFolder(), 'data'),
  host = '127.0.0.1',
  env = {},
} = {}) {
  const commandFor = (args) => [...prefix, process.execPath, program, '--data-dir', dataDir, ...args];
  const launch = (args) => {
    const [file, ...rest] = commandFor(args);
    const child = spawn(file, rest, {
      stdio: ['ignore', 'pipe', 'pipe'],
      env: { ...quickEnvironment, ...env },
    });
    const printed = { stdout: '', stderr: '' };
    for (const stream of ['stdout', 'stderr'])
      child[stream].on('data', (bytes) => (printed[stream] += bytes));
    return { child, printed, exited: once(child, 'close').then(([code]) => code) };
  };
  if (settings) {
    const file = join(scratchFolder(), 'sysadm.conf');
    writeFileSync(
      file,
      Object.entries(settings)
        .map(([key, value]) => `${key}=${value}\n`)
        .join(''),
    );
    flags = [...flags, '--config', file];
  }

  let running;
  const daemon = {
    dataDir,
    port: 0,
    fingerprint: '',
    get address() {
      return `127.0.0.1:${daemon.port}`;
    },
    get pid() {
      return running.child.pid;
    },
    get printed() {
      return running.printed;
    },
    /** What it has printed on stderr, but for the notice that every root daemon starts with. */
    get complaints() {
      return running.printed.stderr.replace(/^This server accepts root's password.*\n/m, '');
    },
    /** The process that holds its connections: its front, or without root itself. */
    get frontPid() {
      const children = readFileSync(`/proc/${daemon.pid}/task/${daemon.pid}/children`, 'utf8').match(/\d+/g);
      return children?.map(Number).find((pid) => isAliveAs(pid, 'sysadm-front')) ?? daemon.pid;
    },
    /** Runs a subcommand on the same data folder. */
    async command(...args) {
      const { printed, exited } = launch(args);
      return { code: await exited, ...printed };
    },
    /** Gives the exit code. */
    kill(signal = 'SIGKILL') {
      running.child.kill(signal);
      return running.exited;
    },
    hosts: () => hostsOf(dataDir),
    /** Kills it with its job hosts, so that nobody sees its jobs end. */
    async crash() {
      const exited = daemon.kill();
      for (const { pid } of daemon.hosts()) process.kill(pid, 'SIGKILL');
      await exited;
      await expect.poll(daemon.hosts).toEqual([]);
    },
    /** Starts it again on the same port, as another program if one is given. */
    async restart(nextProgram = program) {
      await daemon.kill();
      program = nextProgram;
      // Another test's outgoing connection may have been given the port for a moment.
      for (let tries = 0; ; tries++) {
        try {
          return await start();
        } catch (error) {
          if (tries > 300 || !error.message.includes('in use')) throw error;
        }
      }
    },
  };
  async function start() {
    running = launch(['--host', host, '--port', String(daemon.port), ...flags]);
    await Promise.race([once(running.child.stdout, 'data'), running.exited]);
    if (!running.printed.stdout) throw new Error(`${name} did not start: ${running.printed.stderr}`);
    daemon.port = Number(/:(\d+)\n/.exec(running.printed.stdout)?.[1] ?? 0);
  }
  onTestFinished(async () => {
    // SIGTERM first, so that it takes its jobs with it.
    const timer = setTimeout(daemon.kill, 8000);
    await daemon.kill('SIGTERM');
    clearTimeout(timer);
    if (existsSync(dataDir)) for (const { pid } of daemon.hosts()) send(pid, 'SIGTERM');
  });
  await start();
  daemon.fingerprint =
    prefix.length > 0 || !daemon.port || host !== '127.0.0.1'
      ? (readIfPresent(join(dataDir, 'fingerprint')) ?? (await daemon.command('fingerprint')).stdout).trim()
      : await probeFingerprint({ host, port: daemon.port });
  return daemon;
}

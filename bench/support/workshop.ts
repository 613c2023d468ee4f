import { build } from 'esbuild';
import { execFile, spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { promisify } from 'node:util';
import { projectRoot } from '../../build/bundles.js';
import { startDesktopSession, type DesktopSession } from '../../test/desktop/support/session.js';
import { install, type Installation } from './installation.js';

const cache = join(projectRoot, '.cache', 'bench');

export interface Started {
  child: ChildProcess;
  nextLine(): Promise<string>;
}

/** A figure of /proc/PID/FILE in MiB, for a server and then for its front and job host, if it has them. */
function memoryMib(pid: number | undefined, file: string, field: string): number[] {
  const children = readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').match(/\d+/g) ?? [];
  const pattern = new RegExp(`^${field}:\\s+(\\d+)`, 'm');
  return [pid, ...children].map(
    (each) => Number(pattern.exec(readFileSync(`/proc/${each}/${file}`, 'utf8'))?.[1]) / 1024,
  );
}

/** Each figure counts the pages of Node that they share, so they are not added up. */
export const peaksMib = (pid: number | undefined): number[] => memoryMib(pid, 'status', 'VmHWM');
export const pssMib = (pid: number | undefined): number =>
  memoryMib(pid, 'smaps_rollup', 'Pss').reduce((sum, each) => sum + each);

/** A scratch folder and the processes of one group of measurements, which all go at its end. */
export class Workshop {
  /** Beside the checkout, since /tmp may be memory and would make flushing free. */
  readonly folder: string;
  readonly #children: ChildProcess[] = [];
  #installation: Promise<Installation> | undefined;
  #desktop: Promise<DesktopSession> | undefined;

  constructor() {
    mkdirSync(cache, { recursive: true });
    this.folder = mkdtempSync(join(cache, 'run-'));
  }

  installation(): Promise<Installation> {
    return (this.#installation ??= install(join(this.folder, 'home')));
  }

  start([file = '', ...args]: string[], env: NodeJS.ProcessEnv = {}): Started {
    const child = spawn(file, args, { stdio: ['pipe', 'pipe', 'pipe'], env: { ...process.env, ...env } });
    this.#children.push(child);
    let complaints = '';
    child.stderr.on('data', (bytes) => (complaints = `${complaints}${bytes}`.slice(-2000)));
    const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
    return {
      child,
      async nextLine() {
        const line = await lines.next();
        if (line.done) throw new Error(`${[file, ...args].join(' ')} ended early. ${complaints}`);
        return line.value;
      },
    };
  }

  /** Starts bench/programs/NAME.ts as plain Node. Each call of the result gives it one order and gives its answer. */
  async program<Answer = number>(
    name: string,
    env: NodeJS.ProcessEnv = {},
    node: string = process.execPath,
  ): Promise<(order?: unknown) => Promise<Answer>> {
    const outfile = join(this.folder, `${name}-${this.#children.length}.cjs`);
    await build({
      entryPoints: [join(projectRoot, 'bench', 'programs', `${name}.ts`)],
      outfile,
      bundle: true,
      platform: 'node',
      external: ['libsql', 'keytar', 'koffi'],
      define: {
        'import.meta.dirname': JSON.stringify(join(projectRoot, 'dist')),
        'import.meta.filename': '__filename',
      },
      logLevel: 'error',
    });
    const { child, nextLine } = this.start([node, outfile], env);
    return async (order = {}) => {
      child.stdin?.write(`${JSON.stringify(order)}\n`);
      return JSON.parse(await nextLine()) as Answer;
    };
  }

  /** Milliseconds for one run of a shell line, timed by the shell, so that our own cost of forking is left out. */
  async timeLine(line: string, expected: string, env: NodeJS.ProcessEnv = {}): Promise<number> {
    const script = `set -eo pipefail; a=$EPOCHREALTIME; ${line}; echo "$a $EPOCHREALTIME" >&2`;
    const { stdout, stderr } = await promisify(execFile)('bash', ['-c', script], {
      env: { ...process.env, LC_ALL: 'C.UTF-8', ...env },
    });
    if (!stdout.includes(expected)) throw new Error(`${line} did not print ${expected}: ${stdout}${stderr}`);
    const [began = NaN, ended = NaN] = stderr.trim().split(/\s/).slice(-2).map(Number);
    return 1000 * (ended - began);
  }

  /** The environment that reaches a real, unlocked keychain of our own. */
  async keychain(): Promise<NodeJS.ProcessEnv> {
    const { env } = await (this.#desktop ??= startDesktopSession({ tray: false }));
    return { DBUS_SESSION_BUS_ADDRESS: env.DBUS_SESSION_BUS_ADDRESS, SYSADM_PASSPHRASE: '' };
  }

  async close(): Promise<void> {
    await (await this.#desktop)?.stop();
    const living = this.#children.filter((child) => child.exitCode === null && child.signalCode === null);
    await Promise.all(living.map((child) => (child.kill(), once(child, 'exit'))));
    rmSync(this.folder, { recursive: true, force: true, maxRetries: 5 });
  }
}

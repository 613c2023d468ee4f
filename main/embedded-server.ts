import { utilityProcess, type UtilityProcess } from 'electron';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { askEmbeddedToStop } from '../client/routes/embedded.js';
import { FOLDER_HELD_EXIT_CODE } from '../protocol/embedded.js';
import { toPlainLine } from '../protocol/plain-text.js';
import { helperCommand, serverProgram } from './helper-mode.js';

/** The server gives its jobs 5 s to end before it kills them. */
const STOP_PATIENCE_MS = 8000;
const ASK_EVERY_MS = 100;
const KEPT_STDERR_CHARACTERS = 400;

/** The server for this computer, when the app is the one that starts it. The CLI's is left alone. */
export class EmbeddedServer {
  readonly #onProblem: (notice: string) => void;
  #child: UtilityProcess | undefined;
  #dataDir = '';
  #isStopping = false;

  constructor(onProblem: (notice: string) => void) {
    this.#onProblem = onProblem;
  }

  get isRunning(): boolean {
    return this.#child !== undefined;
  }

  launch(dataDir: string): void {
    if (this.#child || this.#isStopping) return;
    this.#dataDir = dataDir;
    // Jobs inherit this environment. Electron itself sets the last three.
    const { SYSADM_PASSPHRASE, CHROME_DESKTOP, GDK_BACKEND, ORIGINAL_XDG_CURRENT_DESKTOP, ...env } =
      process.env;
    const args = ['embedded', '--data-dir', dataDir, '--app-command', JSON.stringify(helperCommand())];
    const child = (this.#child = utilityProcess.fork(serverProgram, args, {
      env,
      stdio: ['ignore', 'ignore', 'pipe'],
      serviceName: 'SysAdm server',
    }));
    let printed = '';
    child.stderr?.on('data', (chunk) => (printed = `${printed}${chunk}`.slice(-KEPT_STDERR_CHARACTERS)));
    child.once('exit', (code) => {
      this.#child = undefined;
      if (this.#isStopping || code === 0 || code === FOLDER_HELD_EXIT_CODE) return;
      const cause = toPlainLine(printed.trim(), KEPT_STDERR_CHARACTERS);
      this.#onProblem(`The server for this computer stopped (code ${code}) and is started again. ${cause}`);
    });
  }

  async stop(): Promise<void> {
    this.#isStopping = true;
    const child = this.#child;
    if (!child) return;
    const exited = once(child, 'exit');
    const ask = (): void => void (child.pid && askEmbeddedToStop(this.#dataDir, child.pid));
    // Not child.kill(), which follows up with SIGKILL before the jobs have had their time.
    const terminate = (): void => void (child.pid && process.kill(child.pid, 'SIGTERM'));
    // Again and again, since it may still be starting.
    if (process.platform === 'win32') {
      ask();
      setInterval(ask, ASK_EVERY_MS).unref();
    } else if (child.pid) terminate();
    else child.once('spawn', terminate);
    await Promise.race([exited, sleep(STOP_PATIENCE_MS)]);
  }
}

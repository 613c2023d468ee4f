/** Starts processes by Node's `spawn`, where there is no `koffi`. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { platform } from '../../platform/platform.js';
import { FifoPool } from './fifo-pool.js';
import { tryTheWay } from './try-the-way.js';
import type { Launch, Pipe, Started, Starter, StartOptions } from './starter.js';
import { killedBy, outcomeOf } from './step-outcome.js';
import { windowsLaunch } from './windows-launch.js';

const isWindows = process.platform === 'win32';

export class NodeStarter implements Starter {
  readonly #pipes: FifoPool | undefined;

  constructor(pipeFolder?: string) {
    this.#pipes = pipeFolder && !isWindows ? new FifoPool(pipeFolder) : undefined;
  }

  openPipe(): Promise<Pipe | undefined> | undefined {
    return this.#pipes?.open();
  }

  async start(given: Launch, options: StartOptions): Promise<Started | undefined> {
    // `spawn` holds up this whole process until the program is loaded.
    await tryTheWay(given);
    const launch = isWindows ? await windowsLaunch(given) : given;
    if (!options.isWanted()) return;
    const [[program = '', ...args], { input = 'ignore', output, errors = output }] = [
      launch.argv,
      options.stdio,
    ];
    const child = spawn(program, args, {
      cwd: launch.cwd,
      env: launch.env,
      stdio: [input, output, errors],
      detached: options.isOwnSession && !isWindows,
      windowsHide: true,
      windowsVerbatimArguments: launch.isVerbatim,
    });
    const { pid } = child;
    if (!pid) throw (await once(child, 'error'))[0];
    let signal: number | undefined;
    return {
      pid,
      outcome: outcomeOf(child).then((outcome) =>
        signal && outcome.exitCode === 0 ? killedBy(signal) : outcome,
      ),
      child,
      // A dying process closes its pipe before Node collects it, which is the one chance to ask.
      noteOutputPause() {
        if (child.exitCode === null) signal = platform.unnamedFatalSignal(pid);
      },
    };
  }
}

import type { Duplex } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { errorMessage, SysadmError } from '../../../protocol/errors.js';
import { toPlainLine } from '../../../protocol/plain-text.js';
import { retryDelay } from '../../backoff.js';
import type { HelperCommand } from '../helper-process.js';
import { FRONT_PROTOCOL, type FrontTerms } from './inside.js';
import { frontIds, startFrontProcess } from './process.js';

const START_PATIENCE_MS = 60_000;
const EXIT_PATIENCE_MS = 2000;
/** A front that ends sooner than this does not reset the backoff. */
const STABLE_AFTER_MS = 5000;
const KEPT_STDERR_LENGTH = 400;

/** A front that has just been started. */
export interface NewFront {
  pipe: Duplex;
  terms: FrontTerms;
  /** Ends it, for what it has done: "sent a malformed message". */
  dismiss(offence: string): void;
}

interface KeeperOptions {
  helper: HelperCommand;
  account: string;
  /** Resolves once the front listens, or with why it cannot. */
  attach(front: NewFront): Promise<string | undefined>;
  report(news: string): void;
}

interface Running extends NewFront {
  /** Gives how it ended. */
  ended: Promise<string>;
  kill(): void;
}

/** Keeps a root daemon's front running: the process without privileges that holds its connections. */
export class FrontKeeper {
  readonly #options: KeeperOptions;
  readonly #stop = new AbortController();
  #running: Running | undefined;
  #isListening = false;

  constructor(options: KeeperOptions) {
    this.#options = options;
  }

  async open(): Promise<void> {
    await this.#start();
    void this.#keepRunning();
  }

  stopRestarting(): void {
    this.#stop.abort();
  }

  /** Call it once the pipe has been ended. */
  async close(): Promise<void> {
    this.stopRestarting();
    const timer = setTimeout(() => this.#running?.kill(), EXIT_PATIENCE_MS);
    await this.#running?.ended;
    clearTimeout(timer);
  }

  async #keepRunning(): Promise<void> {
    const [{ signal }, { report }] = [this.#stop, this.#options];
    for (let attempts = 0, lastProblem = ''; ;) {
      const startedAt = performance.now();
      const how = await this.#running?.ended;
      if (this.#isListening && !signal.aborted) report(`The front ${how}, and is started again.`);
      this.#isListening = false;
      if (performance.now() - startedAt > STABLE_AFTER_MS) attempts = 0;
      // At first at once, since any account could take the port meanwhile.
      if (attempts++ > 0) await sleep(retryDelay(attempts - 2), undefined, { signal }).catch(() => {});
      if (signal.aborted) return;
      try {
        await this.#start();
        lastProblem = '';
      } catch (error) {
        if (errorMessage(error) !== lastProblem && !signal.aborted)
          report((lastProblem = errorMessage(error)));
      }
    }
  }

  async #start(): Promise<void> {
    const running = (this.#running = this.#launch());
    const timer = setTimeout(running.kill, START_PATIENCE_MS);
    const problem = await Promise.race([
      this.#options.attach(running),
      running.ended.then((how) => `The front could not start: it ${how}.`),
    ]);
    clearTimeout(timer);
    this.#isListening = problem === undefined;
    if (problem === undefined) return;
    running.kill();
    throw new SysadmError('unreachable', toPlainLine(problem, 500));
  }

  #launch(): Running {
    const terms = { protocol: FRONT_PROTOCOL, ...frontIds(this.#options.account) };
    const child = startFrontProcess(this.#options.helper);
    let [printed, offence, hasEnded] = ['', '', false];
    const kill = (): void => {
      try {
        // With its group, in case a subverted one has started others.
        if (child.pid && !hasEnded) process.kill(-child.pid, 'SIGKILL');
      } catch {
        // None is left.
      }
    };
    const ended = new Promise<string>((resolve) => {
      child.once('error', (error) => resolve(`could not be run (${error.message})`));
      child.once('exit', (code, signal) => {
        kill();
        hasEnded = true;
        for (const stream of child.stdio) stream?.destroy();
        const words = toPlainLine(printed.trim(), KEPT_STDERR_LENGTH);
        resolve(offence || `ended (${signal ?? `exit ${code}`}${words && `: ${words}`})`);
      });
    });
    child.stderr?.on('data', (bytes) => (printed = `${printed}${bytes}`.slice(-KEPT_STDERR_LENGTH)));
    const pipe = (child.stdio[3] as Duplex).once('close', () => setTimeout(kill, EXIT_PATIENCE_MS).unref());
    const dismiss = (cause: string): void => {
      offence = cause;
      kill();
    };
    return { pipe, terms, dismiss, ended, kill };
  }
}

import { spawn, type ChildProcess } from 'node:child_process';
import { closeSync, fchownSync } from 'node:fs';
import { join } from 'node:path';
import type { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { belowHome, type JobSpec, type Step } from '../../protocol/jobs.js';
import { startHelper } from '../helper-process.js';
import { platform } from '../platform/platform.js';
import { SYSTEM_PATH } from '../platform/system-tool.js';
import type { Account, OutputPipe, PipeSource } from '../platform/types.js';
import { readPipe, readStreams } from './pipe-reader.js';
import { REPORT_FD, RUN_AS_HELPER, type RunAsOrder } from './run-as-helper.js';
import { folderProblem, type Launch } from './start-failure.js';
import { failureToPrepare, failureToStart, killedBy, outcomeOf, type StepOutcome } from './step-outcome.js';

/** A secret, and what would make a job take itself for the server's service or for Electron. */
const NOT_INHERITED =
  /^(SYSADM_PASSPHRASE|ELECTRON_.*|CHROME_DESKTOP|NODE_CHANNEL_FD|NOTIFY_SOCKET|INVOCATION_ID|JOURNAL_STREAM|LISTEN_.*)$/;

export interface StepOrder {
  step: Step;
  spec: JobSpec;
  /** Undefined for the server's own account. */
  runAs: Account | undefined;
  /** Asked at the last moment before the process is made. */
  isWanted(): boolean;
  onStart(pid: number): void;
  /** Its last output may still follow. */
  onExit(): void;
  onOutput(bytes: Uint8Array): void;
}

function basicEnvironment({ name, home, shell }: Account): NodeJS.ProcessEnv {
  if (process.platform === 'win32') return {};
  return { PATH: SYSTEM_PATH, HOME: home, USER: name, LOGNAME: name, ...(shell && { SHELL: shell }) };
}

async function reportedOutcome(helper: ChildProcess): Promise<StepOutcome> {
  const report = text(helper.stdio[REPORT_FD] as Readable).catch(() => '');
  const own = await outcomeOf(helper, failureToPrepare);
  return own.exitCode === 0 ? (JSON.parse(await report) as StepOutcome) : own;
}

/** Makes the process for one step, and sees it to its end. */
export class Launcher {
  readonly #pipes: PipeSource;
  readonly #account: Account;
  readonly #helperProgram: string;
  readonly #environment: NodeJS.ProcessEnv;

  constructor(pipeFolder: string, account: Account, helperProgram: string) {
    this.#pipes = platform.pipesIn(pipeFolder);
    this.#account = account;
    this.#helperProgram = helperProgram;
    const inherited = Object.entries(process.env).filter(([name]) => !NOT_INHERITED.test(name));
    this.#environment = { ...basicEnvironment(account), ...Object.fromEntries(inherited) };
  }

  /** Never rejects. */
  async run(order: StepOrder): Promise<StepOutcome> {
    const launch = this.#prepare(order);
    try {
      const pipe = await this.#pipes.open();
      let pid: number | undefined;
      let signal: number | undefined;
      // A dying process closes its pipe before Node collects it, which is the one chance to ask.
      const onEnd = (): void => void (signal = pid && platform.unnamedFatalSignal(pid));
      const reader = pipe && readPipe(pipe, !order.runAs, order.onOutput, onEnd);
      try {
        const outcome = await this.#attend(
          { ...order, onStart: (id) => order.onStart((pid = id)) },
          launch,
          pipe,
        );
        pid = undefined;
        order.onExit();
        return signal && outcome.exitCode === 0 ? killedBy(`SIG${signal}`, signal) : outcome;
      } finally {
        await reader?.finish();
      }
    } catch (error) {
      return failureToPrepare(error);
    }
  }

  #prepare({ step, spec, runAs }: StepOrder): Launch {
    const base = runAs ? { ...basicEnvironment(runAs), LANG: this.#environment.LANG } : this.#environment;
    const homes = [base.HOME, (runAs ?? this.#account).home];
    const home = (): string | undefined => homes.find((folder) => folder && !folderProblem(folder));
    const below = belowHome(spec.cwd);
    return {
      argv: 'shell' in step ? platform.shellCommand(step.shell) : step.argv,
      // With no home, a job that asked for it fails rather than run somewhere else.
      cwd:
        below === undefined ? (spec.cwd ?? home() ?? '/') : join(home() ?? homes.find(Boolean) ?? '~', below),
      env: spec.env ? { ...base, ...spec.env } : base,
    };
  }

  async #attend(order: StepOrder, launch: Launch, pipe: OutputPipe | undefined): Promise<StepOutcome> {
    // Another account's program is looked at only by the helper, as that account.
    const explain = (error: unknown): StepOutcome =>
      order.runAs ? failureToPrepare(error) : failureToStart(error, launch);
    let child: ChildProcess;
    try {
      if (!order.isWanted()) return failureToPrepare(new Error('it was stopped first'));
      child = this.#spawn(order, launch, pipe);
    } catch (error) {
      return explain(error);
    } finally {
      if (pipe) closeSync(pipe.writeFd);
    }
    const outcome = order.runAs ? reportedOutcome(child) : outcomeOf(child, explain);
    if (child.pid) order.onStart(child.pid);
    if (!child.stdout || !child.stderr) return outcome;
    const reader = readStreams([child.stdout, child.stderr], order.onOutput);
    return outcome.finally(() => reader.finish());
  }

  #spawn({ step, runAs }: StepOrder, launch: Launch, pipe: OutputPipe | undefined): ChildProcess {
    const output = pipe?.writeFd ?? 'pipe';
    if (runAs) {
      // Opening /dev/stderr checks who owns the pipe.
      if (pipe) fchownSync(pipe.writeFd, runAs.uid, runAs.gid);
      const order: RunAsOrder = { account: runAs, launch };
      return startHelper(this.#helperProgram, RUN_AS_HELPER, order, {
        detached: true,
        stdio: ['pipe', output, output, 'pipe'],
      });
    }
    const [program = '', ...args] = launch.argv;
    return spawn(program, args, {
      cwd: launch.cwd,
      env: launch.env,
      stdio: ['ignore', output, output],
      // A session of its own, so that all it starts can be ended together.
      detached: process.platform !== 'win32',
      windowsHide: true,
      windowsVerbatimArguments: 'shell' in step,
    });
  }
}

import { isAbsolute, join } from 'node:path';
import { SYSTEM_PATH } from '../../../link/serving/helper-process.js';
import { belowHome, type Step } from '../../../protocol/jobs.js';
import type { Account } from '../../platform/types.js';
import type { HostSetup } from '../messages.js';
import { Lanes } from './lanes.js';
import { Plumbing, type PlumbingOrder } from './plumbing.js';
import { chooseStarter, startStep, type Plan } from './start-step.js';
import type { Started, Starter, Stdio } from './starter.js';
import { startInHelper } from './step-helper.js';
import { failureToPrepare, NOT_STARTED, type StepOutcome } from './step-outcome.js';

/** A secret, and what would make a job take itself for the server's service or for Electron. */
const NOT_INHERITED =
  /^(SYSADM_PASSPHRASE|ELECTRON_.*|CHROME_DESKTOP|NODE_CHANNEL_FD|NOTIFY_SOCKET|INVOCATION_ID|JOURNAL_STREAM|LISTEN_.*)$/;

const SHELL = process.platform === 'win32' ? 'cmd.exe' : '/bin/sh';

export interface StepOrder extends PlumbingOrder {
  step: Step;
  /** Asked at the last moment before the process is made. */
  isWanted(): boolean;
  onStart(pid: number): void;
  /** Its last output may still follow. */
  onExit(): void;
}

function basicEnvironment({ name, home, shell }: Account): NodeJS.ProcessEnv {
  if (process.platform === 'win32') return {};
  return { PATH: SYSTEM_PATH, HOME: home, USER: name, LOGNAME: name, ...(shell && { SHELL: shell }) };
}

/** Makes the process for one step, and sees it to its end. */
export class Launcher {
  readonly #setup: HostSetup;
  readonly #starter: Starter;
  readonly #environment: NodeJS.ProcessEnv;
  readonly #lanes = new Lanes();

  constructor(setup: HostSetup, pipeFolder: string) {
    this.#setup = setup;
    this.#starter = chooseStarter(pipeFolder);
    const inherited = Object.entries(setup.environment).filter(([name]) => !NOT_INHERITED.test(name));
    this.#environment = { ...basicEnvironment(setup.account), ...Object.fromEntries(inherited) };
  }

  get isStarting(): boolean {
    return !this.#lanes.areFree;
  }

  /** Never rejects, but never settles while its start hangs. */
  async run(order: StepOrder): Promise<StepOutcome> {
    const plumbing = new Plumbing(order);
    try {
      let started: Started | StepOutcome = NOT_STARTED;
      try {
        started = await this.#start(order, await plumbing.lay(this.#starter));
      } finally {
        plumbing.connect('pid' in started ? started : undefined);
      }
      if (!('pid' in started)) return started;
      order.onStart(started.pid);
      const outcome = await started.outcome;
      order.onExit();
      return outcome;
    } catch (error) {
      return failureToPrepare(error);
    } finally {
      await plumbing.finish();
    }
  }

  #plan({ step, job: { spec, runAs } }: StepOrder): Plan {
    const base = runAs ? { ...basicEnvironment(runAs), LANG: this.#environment.LANG } : this.#environment;
    const homes = [...new Set([base.HOME, (runAs ?? this.#setup.account).home])].flatMap(
      (home) => home || [],
    );
    const below = belowHome(spec.cwd);
    // With no home, a job that asked for it fails rather than run somewhere else.
    const given = spec.cwd && (isAbsolute(spec.cwd) ? spec.cwd : join(this.#setup.workingFolder, spec.cwd));
    const folders = below === undefined ? (given ? [given] : [...homes, '/']) : homes;
    return {
      argv: 'shell' in step ? [SHELL, '-c', step.shell] : step.argv,
      shellLine: 'shell' in step ? step.shell : undefined,
      folders: folders.length > 0 ? folders : ['~'],
      below: below ?? '',
      env: spec.env ? { ...base, ...spec.env } : base,
    };
  }

  async #start(order: StepOrder, stdio: Stdio): Promise<Started | StepOutcome> {
    const [plan, account, { isWanted }] = [order.fittings.adapt(this.#plan(order)), order.job.runAs, order];
    const turn = !account && this.#lanes.enter();
    if (turn === true || (await turn)) {
      try {
        return await startStep(this.#starter, plan, { stdio, isOwnSession: true, isWanted });
      } finally {
        this.#lanes.leave();
      }
    }
    return isWanted() ? startInHelper(this.#setup.helper, { plan, account, stdio }) : NOT_STARTED;
  }
}

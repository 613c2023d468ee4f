import { isAbsolute, join } from 'node:path';
import type { Readable } from 'node:stream';
import type { Wire } from '../../link/wire.js';
import { helperNames } from '../../protocol/helpers.js';
import type { Question } from '../../protocol/jobs.js';
import { JobFolder } from './job-folder.js';
import { JobInput } from './job-input.js';
import type { Answer, HostedJob, HostSetup, Joined, Verdict } from './messages.js';
import { interpreterFor, scriptFileName, tidyScript } from './script.js';
import { libc } from './start/libc.js';
import type { Plan } from './start/start-step.js';
import { Sudo } from './sudo.js';
import type { JobTerminal } from './terminal/job-terminal.js';

const TERMINAL_TYPE = { TERM: 'xterm-256color' };
const NO_TERMINALS =
  process.platform === 'linux'
    ? 'This server has no terminals, since it lacks its native module, koffi, or glibc 2.29. Enrolling the machine again adds koffi.'
    : 'This server has no terminals: only one on Linux does.';

export interface FittingParts {
  setup: HostSetup;
  onQuestion(question: Question | null): void;
  onOutput(bytes: Uint8Array): void;
  giveUp(reason: string): void;
}

/** What a job has besides its processes: a terminal, input, sudo, a script or a transfer. Most have none. */
export class Fittings {
  terminal: JobTerminal | undefined;
  input: JobInput | undefined;
  sudo: Sudo | undefined;

  readonly #job: HostedJob;
  readonly #parts: FittingParts;
  #folder: JobFolder | undefined;
  /** What runs in place of the step's program. */
  #program: string[] | undefined;
  #socketPath: string | undefined;
  #questions = 0;
  #askerKind: Question['kind'] | undefined;

  constructor(job: HostedJob, parts: FittingParts) {
    [this.#job, this.#parts] = [job, parts];
  }

  get areNeeded(): boolean {
    const { sudo, tty, stdin, script, files } = this.#job.spec;
    return Boolean(sudo ?? tty ?? stdin ?? script ?? files);
  }

  /** Gives why the job cannot run, if it cannot. */
  async prepare(): Promise<string | undefined> {
    const [{ spec, runAs }, { setup, onOutput }] = [this.#job, this.#parts];
    const needsSudo = spec.sudo && (runAs ?? setup.account).uid !== 0;
    if (process.platform === 'win32' && (needsSudo || spec.script))
      return 'A server on Windows runs neither sudo nor scripts.';
    if (spec.tty && !libc) return NO_TERMINALS;
    if (spec.files && runAs && process.platform !== 'linux')
      return 'Only a server on Linux copies files as another account.';
    if (spec.files && setup.helper.isMissing)
      return 'This server copies no files, since sysadm-server.cjs is not beside its library.';
    if (spec.stdin) this.input = new JobInput();
    if (needsSudo || spec.script || spec.files)
      this.#folder = JobFolder.make(setup, runAs, (folder) => this.#fill(folder, Boolean(needsSudo)));
    await this.sudo?.open();
    if (!spec.tty || !libc) return;
    const { JobTerminal } = await import('./terminal/job-terminal.js');
    const kept = spec.loginShell ? { onOutput: () => {} } : { onOutput, ask: this.#askInTerminal };
    this.terminal = new JobTerminal(libc, { size: spec.tty, owner: runAs, ...kept });
  }

  adapt(given: Plan): Plan {
    const [{ spec, runAs }, { setup }] = [this.#job, this.#parts];
    const helperEnv = spec.files && setup.helper.env;
    const env = spec.tty
      ? { ...given.env, ...TERMINAL_TYPE, ...spec.env }
      : helperEnv
        ? { ...given.env, ...helperEnv }
        : given.env;
    let { argv } = given;
    if (spec.loginShell) argv = [(runAs ?? setup.account).shell || '/bin/sh', '-l'];
    else if (this.#program) argv = [...this.#program, ...(spec.script ? argv.slice(1) : [])];
    if (!this.sudo) return { ...given, argv, env };
    // Root enters a folder that was named, since the account may not be allowed to.
    const folder = spec.cwd && isAbsolute(spec.cwd) && !spec.loginShell ? spec.cwd : undefined;
    const entering = folder && {
      folders: ['/'],
      argv: ['/bin/sh', '-c', 'cd -- "$0" && exec "$@"', folder, ...argv],
    };
    // sudo has a PATH of its own.
    const kept = Object.keys({ ...spec.env, ...helperEnv }).filter((name) => name !== 'PATH');
    return this.sudo.wrap({ ...given, argv, env, ...entering }, kept, spec.loginShell === true);
  }

  join(wire: Wire<unknown, unknown>, source: Readable): Joined | undefined {
    if (this.#socketPath) return { type: 'elsewhere', path: this.#socketPath, owner: this.#job.runAs?.uid };
    return this.terminal?.join(wire) ?? this.input?.join(wire, source);
  }

  async answer(answer: Answer): Promise<Verdict> {
    if (this.sudo && this.#askerKind === 'sudo') return this.sudo.answer(answer);
    return { isTaken: this.terminal?.answer(answer) ?? false, isProven: false };
  }

  close(): void {
    for (const fitting of [this.terminal, this.input, this.sudo]) fitting?.close();
    this.#folder?.remove();
    this.terminal = this.input = this.sudo = this.#socketPath = undefined;
  }

  #fill(folder: JobFolder, needsSudo: boolean): void {
    const {
      steps: [step],
      script,
      files,
    } = this.#job.spec;
    if (needsSudo) this.sudo = new Sudo(folder, { ask: this.#ask, giveUp: this.#parts.giveUp });
    if (script) {
      const text = tidyScript(script);
      const name = scriptFileName((step && 'argv' in step && step.argv[0]) || '');
      this.#program = [...interpreterFor(text), folder.addFile(name, text)];
    }
    if (!files) return;
    folder.addFolder('own');
    this.#socketPath = folder.expect(join('own', 'files.sock'));
    const { helper, account, environment } = this.#parts.setup;
    this.#program = [
      ...helper.words,
      helperNames.files,
      this.#socketPath,
      JSON.stringify(files),
      // sudo changes whose home it is.
      this.#job.runAs?.home ?? environment.HOME ?? account.home,
    ];
  }

  readonly #ask = (question: Omit<Question, 'id'> | null): number => {
    this.#askerKind = question?.kind;
    this.#parts.onQuestion(question && { ...question, id: ++this.#questions });
    return this.#questions;
  };

  /** sudo's own question stands until it is answered. */
  readonly #askInTerminal = (question: Omit<Question, 'id'> | null): number =>
    this.#askerKind === 'sudo' ? 0 : this.#ask(question);
}

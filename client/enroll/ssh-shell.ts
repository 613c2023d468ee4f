/** One `ssh` process with `sh` at its far end: its questions, its reports, and how long it may stay silent. */
import type { ChildProcessWithoutNullStreams } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { errorMessage, SysadmError } from '../../protocol/errors.js';
import { REPORT_MARK, type Report } from '../../protocol/installer.js';
import { openAskpass, questioner, type Askpass, type Questioner } from '../ssh/askpass.js';
import { SUDO_PROMPT } from './bootstrap.js';
import { reportSchema } from './reports.js';
import {
  closePipes,
  endSsh,
  resolveSshHost,
  spawnSsh,
  type SshRoute,
  type SshSettings,
} from '../ssh/ssh-command.js';
import { explainSshFailure, hasLoggedIn } from '../ssh/ssh-failure.js';
import type { EnrollOptions, EnrollQuestion } from './types.js';

interface Patience {
  seconds: number;
  problem: string;
}

/** Longer than any one step of the installer may take. Time spent waiting for a person does not count. */
const usualPatience: Patience = { seconds: 150, problem: 'The machine did not answer for 150 s.' };
const QUICK_SECONDS = 15;
const shellPatience: Patience = {
  seconds: QUICK_SECONDS,
  problem: `SSH logged in, but the account's shell ran no command in ${QUICK_SECONDS} s. One of its start-up files waits for something, or its home is on a mount that hangs.`,
};
const MAX_OUTPUT_CHARACTERS = 1024 * 1024;
const KEPT_CHARACTERS = 4096;

export interface ShellOptions extends Pick<EnrollOptions, 'ask' | 'signal'> {
  name: string;
  route: SshRoute;
  /** An owner-only folder. */
  home: string;
  /** Called once if logging in takes long. That may be a person's doing, so it is no reason to give up. */
  onSlowLogin: () => void;
}

export class SshShell {
  readonly #options: ShellOptions;
  readonly #reports: Report[] = [];
  readonly #events = new EventEmitter<{ change: [] }>();
  readonly #ended = new AbortController();
  readonly #question: Questioner;
  #ssh: ChildProcessWithoutNullStreams | undefined;
  #askpass: Askpass | undefined;
  #settings: Promise<SshSettings> | undefined;
  #problem: string | undefined;
  #patience = usualPatience;
  #slowLogin: NodeJS.Timeout | undefined;
  #stderr = '';
  /** What the account's shell printed before the first report. */
  #greeting = '';
  #stage: 'login' | 'shell' | 'script' | 'sudo' = 'login';
  #openQuestions = 0;
  #sudoCount = 0;

  constructor(options: ShellOptions) {
    this.#options = options;
    this.#question = questioner(options.name, options.ask, this.#ended.signal);
  }

  get hasEnded(): boolean {
    return this.#ended.signal.aborted;
  }

  /** Asked once, since `ssh -G` runs the user's `Match exec` commands. */
  settings(): Promise<SshSettings> {
    return (this.#settings ??= resolveSshHost(this.#options.route));
  }

  async start(): Promise<void> {
    const { route, home, ask, signal, onSlowLogin } = this.#options;
    if (ask && process.platform !== 'win32')
      this.#askpass = await openAskpass(home, (kind, text) =>
        this.#relay(kind, text, (answer) => this.#askpass?.answer(answer)),
      );
    const mayPrompt = this.#askpass ?? process.env.SSH_ASKPASS_REQUIRE;
    const mayAskOnTheWay = Boolean(mayPrompt && (await this.settings()).proxy);
    this.#ssh = await spawnSsh(
      { ...route, mayAskOnTheWay },
      mayPrompt ? [] : ['-o', 'BatchMode=yes'],
      'exec sh',
      this.#askpass?.env,
    );
    this.#listen(this.#ssh);
    this.#slowLogin = setTimeout(onSlowLogin, QUICK_SECONDS * 1000);
    const cancel = (): void => this.stop('Cancelled.');
    signal?.addEventListener('abort', cancel, { signal: this.#ended.signal });
    if (signal?.aborted) cancel();
    process.once('exit', this.#abandon);
  }

  /** With `mayAskForSudo`, sudo's prompt is answered until the next report. */
  write(text: string, mayAskForSudo: boolean = false): void {
    if (mayAskForSudo) this.#stage = 'sudo';
    this.#ssh?.stdin.write(text);
  }

  /** Waits until ssh has taken the bytes. False if the machine has spoken or gone meanwhile. */
  async pour(bytes: Uint8Array): Promise<boolean> {
    let isTaken = false;
    const isCutOff = (): boolean => this.hasEnded || this.#reports.length > 0;
    this.#ssh?.stdin.write(bytes, () => {
      isTaken = true;
      this.#events.emit('change');
    });
    await this.#until(() => isTaken || isCutOff());
    return !isCutOff();
  }

  async next(): Promise<Report> {
    await this.#until(() => this.#reports.length > 0 || this.hasEnded);
    const report = this.#reports.shift();
    if (report) return report;
    const printed = { stderr: this.#stderr, greeting: this.#greeting, stage: this.#stage };
    throw new SysadmError('unreachable', this.#problem ?? explainSshFailure(this.#options.route, printed));
  }

  /** Null if nobody is there to ask, or they decline. */
  ask(kind: EnrollQuestion['kind'], text: string): Promise<string | null> {
    clearTimeout(this.#slowLogin);
    return this.#question(kind, text);
  }

  /** Ends the input and waits for ssh. Gives the reports that nobody has read. */
  async close(): Promise<Report[]> {
    if (this.#stage !== 'script') this.stop('The connection was closed.');
    this.#ssh?.stdin.end();
    if (this.#ssh) await this.#until(() => this.hasEnded);
    process.off('exit', this.#abandon);
    this.#askpass?.close();
    this.#askpass = undefined;
    return this.#reports.splice(0);
  }

  /** The far end sees its input end, and undoes its work by itself. */
  stop(problem: string): void {
    this.#problem ??= problem;
    if (this.#ssh) endSsh(this.#ssh);
  }

  readonly #abandon = (): void => {
    this.stop('Cancelled.');
    this.#askpass?.close();
  };

  /** Silence counts only while we wait for the machine. */
  async #until(condition: () => boolean): Promise<void> {
    while (!condition()) {
      const { seconds, problem } = this.#patience;
      const silence = setTimeout(() => this.#openQuestions > 0 || this.stop(problem), seconds * 1000);
      await once(this.#events, 'change');
      clearTimeout(silence);
    }
  }

  #listen(ssh: ChildProcessWithoutNullStreams): void {
    let [pending, total] = ['', 0];
    ssh.stdout.setEncoding('utf8').on('data', (chunk: string) => {
      if ((total += chunk.length) > MAX_OUTPUT_CHARACTERS)
        return this.stop('The machine printed over 1 MiB. Quieten its login scripts.');
      if (this.#stage === 'login' || this.#stage === 'shell')
        this.#greeting = (this.#greeting + chunk).slice(-KEPT_CHARACTERS);
      const lines = (pending + chunk).split('\n');
      pending = lines.pop() ?? '';
      for (const line of lines)
        if (line.startsWith(REPORT_MARK)) this.#receive(line.slice(REPORT_MARK.length));
    });
    ssh.stderr.setEncoding('utf8').on('data', (chunk: string) => {
      const parts = (this.#stderr + chunk).split(SUDO_PROMPT);
      this.#stderr = parts.join('\n').slice(-KEPT_CHARACTERS);
      if (parts.length > 1 && this.#stage === 'sudo') this.#askForSudo();
      if (this.#stage === 'login' && hasLoggedIn(this.#stderr)) this.#advance('shell', shellPatience);
    });
    ssh.once('close', () => {
      clearTimeout(this.#slowLogin);
      closePipes(ssh);
      this.#ended.abort();
      this.#events.emit('change');
    });
  }

  #advance(stage: 'shell' | 'script', patience: Patience): void {
    clearTimeout(this.#slowLogin);
    [this.#stage, this.#patience] = [stage, patience];
    this.#events.emit('change');
  }

  #receive(json: string): void {
    let report: Report;
    try {
      report = reportSchema.parse(JSON.parse(json));
    } catch {
      return this.stop('The machine sent something that the installer never says.');
    }
    if (report.type === 'touching') {
      const problem = `The machine has been ${report.what} for ${QUICK_SECONDS} s. Look there for a mount that hangs, or a failing disk.`;
      return this.#advance('script', { seconds: QUICK_SECONDS, problem });
    }
    if (report.type !== 'touched') this.#reports.push(report);
    this.#advance('script', usualPatience);
  }

  #askForSudo(): void {
    if (!this.#options.ask)
      return this.stop(
        'sudo on the machine wants a password, and there is no way to ask for it. Use a terminal or --sudo-password-stdin.',
      );
    const text = `${this.#sudoCount++ > 0 ? 'That was not accepted. ' : ''}Password for sudo on ${this.#options.name}:`;
    this.#relay('sudo', text, (answer) => this.write(`${answer}\n`));
  }

  #relay(kind: EnrollQuestion['kind'], text: string, deliver: (answer: string) => void): void {
    const waits = kind === 'notice' ? 0 : 1;
    this.#openQuestions += waits;
    void this.ask(kind, text)
      .then((answer) => {
        if (kind === 'notice' || this.hasEnded) return;
        if (answer === null) this.stop('Cancelled.');
        else deliver(answer);
      })
      .catch((error: unknown) => this.stop(errorMessage(error)))
      .finally(() => {
        this.#openQuestions -= waits;
        this.#events.emit('change');
      });
  }
}

/** One SSH connection, with the installer running at its far end. */
import { spawn, type ChildProcessWithoutNullStreams } from 'node:child_process';
import * as z from 'zod/mini';
import { errorCode, errorMessage, SysadmError } from '../../protocol/errors.js';
import { toPlainLine, toPlainText } from '../../protocol/plain-text.js';
import { openAskpass, type Askpass } from './askpass.js';
import { bootstrapScript, MIN_NODE, SUDO_PROMPT } from './bootstrap.js';
import { REPORT_MARK, type Order, type Report } from '../../protocol/installer.js';
import { explainSshFailure, sshArguments, sshEnvironment, type SshRoute } from './ssh-command.js';
import type { EnrollOptions, EnrollQuestion, EnrollStep } from './types.js';

/** Longer than any one step of the installer may take. Time spent waiting for a person does not count. */
const SILENCE_LIMIT_MS = 150_000;
const MAX_OUTPUT_CHARACTERS = 1024 * 1024;
const KEPT_STDERR_CHARACTERS = 4096;
const MAX_QUESTIONS = 20;
const MAX_ANSWER_LENGTH = 1024;
/** How long after ssh's end its pipes are read. A connection that it leaves for sharing may hold them open. */
const DRAIN_MS = 500;

const reportSchema: z.ZodMiniType<Report> = z.union([
  z.object({ type: z.literal('no-node'), found: z.string() }),
  z.object({ type: z.literal('no-sudo') }),
  z.object({ type: z.literal('ready') }),
  z.object({
    type: z.literal('step'),
    step: z.enum(['check', 'copy', 'register', 'start', 'undo', 'remove']),
  }),
  z.object({
    type: z.literal('started'),
    state: z.enum(['installed', 'upgraded', 'unchanged']),
    fingerprint: z.string().check(z.regex(/^SHA256:[\w+/]{43}$/)),
    port: z.int().check(z.minimum(1), z.maximum(65535)),
    user: z.string().check(z.regex(/^[^\p{C}]{1,256}$/u)),
  }),
  z.object({ type: z.literal('done'), notes: z.array(z.string()).check(z.maxLength(10)) }),
  z.object({ type: z.literal('failed'), message: z.string() }),
]);

export interface LinkOptions extends Pick<EnrollOptions, 'ask' | 'signal'> {
  name: string;
  route: SshRoute;
  system: boolean;
  /** An owner-only folder. */
  home: string;
  onStep: (step: EnrollStep) => void;
}

function problemIn(report: Report): string | undefined {
  if (report.type === 'failed') return toPlainLine(report.message, 1000);
  if (report.type === 'no-sudo')
    return 'The machine has no sudo. Connect as root, or install for the SSH account only.';
  if (report.type !== 'no-node') return;
  const found = report.found
    ? `Node.js ${toPlainLine(report.found, 20)} on the machine is too old`
    : 'Node.js was not found on the machine';
  return `${found}. Install Node.js ${MIN_NODE} or later there, from its packages or nodejs.org, and try again. Nothing was changed.`;
}

export class InstallerLink {
  readonly #options: LinkOptions;
  readonly #reports: Report[] = [];
  readonly #ended = new AbortController();
  #ssh: ChildProcessWithoutNullStreams | undefined;
  #askpass: Askpass | undefined;
  #problem: string | undefined;
  #onChange: () => void = () => {};
  #silence: NodeJS.Timeout | undefined;
  #stderr = '';
  #isReady = false;
  #questionCount = 0;
  #sudoCount = 0;

  constructor(options: LinkOptions) {
    this.#options = options;
  }

  /** Connects, and starts the installer there. */
  async open(installerCode: string): Promise<void> {
    const { route, system, home, ask, signal } = this.#options;
    const isPosix = process.platform !== 'win32';
    if (ask && isPosix)
      this.#askpass = await openAskpass(home, (kind, text) =>
        this.#ask(kind, text, (answer) => this.#askpass?.answer(answer)),
      );
    const mayPrompt = this.#askpass ?? process.env.SSH_ASKPASS_REQUIRE;
    // In a session of its own, so that neither it nor a jump host's ssh takes over our terminal.
    const ssh = spawn('ssh', [...sshArguments(route, mayPrompt ? [] : ['-o', 'BatchMode=yes']), 'exec sh'], {
      env: { ...sshEnvironment(), ...this.#askpass?.env },
      detached: isPosix,
      windowsHide: true,
    });
    this.#ssh = ssh;
    this.#listen(ssh);
    const cancel = (): void => this.#stop('Cancelled.');
    signal?.addEventListener('abort', cancel, { signal: this.#ended.signal });
    if (signal?.aborted) cancel();
    process.once('exit', this.#abandon);
    ssh.stdin.write(bootstrapScript(system));
    await this.expect('ready');
    ssh.stdin.write(`${JSON.stringify(installerCode)}\n`);
  }

  send(order: Order): void {
    this.#ssh?.stdin.write(`${JSON.stringify(order)}\n`);
  }

  async expect<Type extends Report['type']>(type: Type): Promise<Extract<Report, { type: Type }>> {
    for (;;) {
      const report = this.#reports.shift();
      if (report?.type === type) return report as Extract<Report, { type: Type }>;
      if (report)
        throw new SysadmError('refused', problemIn(report) ?? 'The installer answered out of turn.');
      if (this.#ended.signal.aborted)
        throw new SysadmError(
          'unreachable',
          this.#problem ?? explainSshFailure(this.#options.route, this.#stderr),
        );
      await new Promise<void>((resolve) => (this.#onChange = resolve));
    }
  }

  /** Ends the installer's input, which undoes what was not committed. Gives what it then said, if anything. */
  async close(): Promise<string | undefined> {
    if (!this.#isReady) this.#stop('The connection was closed.');
    this.#ssh?.stdin.end();
    while (this.#ssh && !this.#ended.signal.aborted)
      await new Promise<void>((resolve) => (this.#onChange = resolve));
    process.off('exit', this.#abandon);
    this.#askpass?.close();
    return this.#reports.map(problemIn).findLast(Boolean);
  }

  readonly #abandon = (): void => {
    this.#stop('Cancelled.');
    this.#askpass?.close();
  };

  #listen(ssh: ChildProcessWithoutNullStreams): void {
    let [pending, total] = ['', 0];
    ssh.stdout.setEncoding('utf8').on('data', (chunk: string) => {
      if ((total += chunk.length) > MAX_OUTPUT_CHARACTERS)
        return this.#stop('The machine printed over 1 MiB. Quieten its login scripts.');
      const lines = (pending + chunk).split('\n');
      pending = lines.pop() ?? '';
      for (const line of lines)
        if (line.startsWith(REPORT_MARK)) this.#receive(line.slice(REPORT_MARK.length));
    });
    ssh.stderr.setEncoding('utf8').on('data', (chunk: string) => {
      const parts = (this.#stderr + chunk).split(SUDO_PROMPT);
      this.#stderr = parts.join('\n').slice(-KEPT_STDERR_CHARACTERS);
      if (parts.length > 1 && this.#options.system && !this.#isReady) this.#askForSudo();
    });
    // A broken pipe shows as the end of ssh.
    ssh.stdin.on('error', () => {});
    ssh.on('error', (error) => {
      this.#problem =
        errorCode(error) === 'ENOENT'
          ? 'This computer has no "ssh" program. Install the OpenSSH client.'
          : error.message;
    });
    const finish = (): void => {
      clearTimeout(this.#silence);
      for (const pipe of ssh.stdio) pipe?.destroy();
      this.#ended.abort();
      this.#onChange();
    };
    ssh.once('exit', () => setTimeout(() => setImmediate(finish), DRAIN_MS).unref());
    ssh.once('close', finish);
    this.#restartSilence();
  }

  #receive(json: string): void {
    let report: Report;
    try {
      report = reportSchema.parse(JSON.parse(json));
    } catch {
      return this.#stop('The machine sent something that the installer never says.');
    }
    this.#restartSilence();
    if (report.type === 'step') return this.#options.onStep(report.step);
    this.#isReady ||= report.type === 'ready';
    this.#reports.push(report);
    this.#onChange();
  }

  #askForSudo(): void {
    const text = `${this.#sudoCount++ > 0 ? 'That was not accepted. ' : ''}Password for sudo on ${this.#options.name}:`;
    this.#ask('sudo', text, (answer) => this.#ssh?.stdin.write(`${answer}\n`));
  }

  #ask(kind: EnrollQuestion['kind'], text: string, deliver: (answer: string) => void): void {
    const { ask, name } = this.#options;
    if (!ask)
      return this.#stop(
        'sudo on the machine wants a password, and there is no way to ask for it. Use a terminal or --sudo-password-stdin.',
      );
    if (++this.#questionCount > MAX_QUESTIONS) return this.#stop('The machine keeps asking questions.');
    const asking = ask({ name, kind, text: toPlainText(text).trim().slice(0, 2000) }, this.#ended.signal);
    if (kind !== 'notice') clearTimeout(this.#silence);
    asking
      .then((answer) => {
        if (kind === 'notice' || this.#ended.signal.aborted) return;
        if (answer === null) return this.#stop('Cancelled.');
        if (/[\n\r\0]/.test(answer) || answer.length > MAX_ANSWER_LENGTH)
          return this.#stop(`An answer must be one line of up to ${MAX_ANSWER_LENGTH} characters.`);
        this.#restartSilence();
        deliver(answer);
      })
      .catch((error: unknown) => this.#stop(errorMessage(error)));
  }

  #restartSilence(): void {
    clearTimeout(this.#silence);
    const problem = `The machine did not answer for ${SILENCE_LIMIT_MS / 1000} s.`;
    if (!this.#ended.signal.aborted) this.#silence = setTimeout(() => this.#stop(problem), SILENCE_LIMIT_MS);
  }

  /** The installer sees its input end, and undoes its work by itself. */
  #stop(problem: string): void {
    const ssh = this.#ssh;
    this.#problem ??= problem;
    if (!ssh?.pid || ssh.exitCode !== null || ssh.signalCode !== null) return;
    try {
      // The whole group: a jump host's ssh and a waiting question too.
      process.kill(process.platform === 'win32' ? ssh.pid : -ssh.pid);
    } catch {
      // It has just ended.
    }
  }
}

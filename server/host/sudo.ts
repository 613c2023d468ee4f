/** sudo asks for its password through a program of ours, which has nothing to do with the job's input or output. */
import { spawn } from 'node:child_process';
import { closeSync, constants, existsSync, openSync, writeSync } from 'node:fs';
import { Socket } from 'node:net';
import { SYSTEM_PATH } from '../../link/serving/helper-process.js';
import type { Question } from '../../protocol/jobs.js';
import { toPlainLine } from '../../protocol/plain-text.js';
import { quoteForShell } from '../../protocol/shell-words.js';
import { platform } from '../platform/platform.js';
import { isOutOfReach } from '../platform/posix.js';
import { askTool } from '../platform/system-tool.js';
import type { JobFolder } from './job-folder.js';
import { NOT_TAKEN, type Answer, type Verdict } from './messages.js';
import type { Plan } from './start/start-step.js';

const ANSWER_PATIENCE_MINUTES = 15;
/** Within what a client waits for a reply. */
const OWN_SUDO_PATIENCE_MS = 10_000;
const MAX_PROMPT_LENGTH = 4096;

export interface SudoParts {
  /** Gives the question's id. Null withdraws it. */
  ask(question: Omit<Question, 'id'> | null): number;
  giveUp(reason: string): void;
}

/** Not by the job's own PATH, which would choose who gets the password. NixOS keeps it apart. */
function findSudo(): string {
  const folders = [...SYSTEM_PATH.split(':'), '/run/wrappers/bin'];
  return folders.map((folder) => `${folder}/sudo`).find((path) => existsSync(path)) ?? 'sudo';
}

/** sudo asks through a child, as the account. The command, and all that it starts, are root's. */
function isSudoAsking(pid: number): boolean {
  if (!(pid > 1) || isOutOfReach(pid)) return false;
  const all = platform.processes();
  const parent = all?.find((each) => each.pid === pid)?.parent;
  // With `hidepid`, sudo itself is not listed.
  const name = all?.find((each) => each.pid === parent)?.name ?? 'sudo';
  return name.includes('sudo');
}

/** A sudo of our own, which gets the password once, when it asks. */
function runSudo(
  args: string[],
  env: NodeJS.ProcessEnv,
  password: string | undefined,
): Promise<'right' | 'wrong' | 'unknown'> {
  return new Promise((resolve) => {
    const mode = password === undefined ? '-n' : '-S';
    const sudo = spawn(findSudo(), [mode, '-k', ...args], {
      cwd: '/',
      env,
      detached: true,
      stdio: ['pipe', 'ignore', 'pipe'],
    });
    let [line, firstPrompt] = ['', ''];
    const finish = (verdict: 'right' | 'wrong' | 'unknown'): void => {
      clearTimeout(timer);
      // Killed where that is allowed, since PAM may count an unanswered question as a second failure.
      if (sudo.exitCode === null && !sudo.kill('SIGKILL')) sudo.stdin.end();
      resolve(verdict);
    };
    const timer = setTimeout(() => finish('unknown'), OWN_SUDO_PATIENCE_MS);
    sudo.stdin.on('error', () => {});
    sudo.on('error', () => finish('unknown'));
    sudo.once('exit', (code) => finish(firstPrompt ? (code === 0 ? 'right' : 'wrong') : 'unknown'));
    let quiet: NodeJS.Timeout | undefined;
    sudo.stderr.on('data', (bytes) => {
      line = `${line}${bytes}`.split('\n').at(-1)?.slice(-MAX_PROMPT_LENGTH) ?? '';
      clearTimeout(quiet);
      // A prompt is a line that stays unfinished, in whatever language.
      quiet = setTimeout(() => {
        const prompt = line;
        if (!prompt) return;
        if (firstPrompt) return finish(prompt === firstPrompt ? 'wrong' : 'unknown');
        [firstPrompt, line] = [prompt, ''];
        sudo.stdin.write(`${password}\n`);
      }, 20);
    });
  });
}

export class Sudo {
  /** sudo has asked, and has had no answer. */
  isWaiting = false;

  readonly #parts: SudoParts;
  readonly #askpass: string;
  readonly #fifos: [prompts: string, answers: string];
  #prompts: Socket | undefined;
  #answers: number | undefined;
  #env: NodeJS.ProcessEnv = {};
  /** For the job's later steps, and for ending root's processes. */
  #password: string | undefined;
  #firstPrompt: string | undefined;
  #hasAnswered = false;
  #asked: { id: number; prompt: string } | undefined;
  #patience: NodeJS.Timeout | undefined;

  constructor(folder: JobFolder, parts: SudoParts) {
    this.#parts = parts;
    this.#fifos = [folder.expect('.prompts'), folder.expect('.answers')];
    const [prompts, answers] = this.#fifos.map(quoteForShell);
    // Only what is built into the shell, so that the password is in no argument list.
    const lines = [
      // bash takes its tracing from the job's variables.
      'set +x',
      `printf '%s %s\\0' "$$" "$1" > ${prompts}`,
      `IFS= read -r line < ${answers} && printf '%s\\n' "$line"`,
    ];
    this.#askpass = folder.addProgram('.askpass', ['#!/bin/sh', ...lines, ''].join('\n'));
  }

  async open(): Promise<void> {
    if ((await askTool('mkfifo', ['-m', '600', ...this.#fifos])) === undefined)
      throw new Error('mkfifo could not make the pipes for sudo');
    const [prompts = -1, answers] = this.#fifos.map((path) =>
      openSync(path, constants.O_RDWR | constants.O_NONBLOCK),
    );
    let heard = '';
    this.#answers = answers;
    this.#prompts = new Socket({ fd: prompts, writable: false }).setEncoding('utf8');
    this.#prompts
      .on('error', () => {})
      .on('data', (text: string) => {
        const pieces = (heard + text).split('\0');
        heard = pieces.pop()?.slice(-MAX_PROMPT_LENGTH) ?? '';
        if (pieces.length > 0) this.#onPrompt(pieces.at(-1) ?? '');
      });
  }

  /** `kept` are the names of variables that root's command is to have. */
  wrap(plan: Plan, kept: string[], isLoginShell: boolean): Plan {
    [this.#env, this.#hasAnswered, this.isWaiting] = [plan.env, false, false];
    const keep = kept.length > 0 ? [`--preserve-env=${kept.join()}`] : [];
    // With -k a remembered login is neither used nor left behind.
    const argv = [findSudo(), '-A', '-k', ...keep, ...(isLoginShell ? ['-i'] : ['--', ...plan.argv])];
    return { ...plan, argv, env: { ...plan.env, SUDO_ASKPASS: this.#askpass } };
  }

  async answer({ question, text, isTrial }: Answer): Promise<Verdict> {
    const asked = this.#asked;
    if (asked?.id !== question) return NOT_TAKEN;
    this.#asked = undefined;
    if (text === null) {
      this.#parts.giveUp('sudo wants a password, and was given none that it accepts.');
      return { isTaken: true, isProven: false };
    }
    const isPassword = asked.prompt === this.#firstPrompt;
    const verdict = isTrial && isPassword ? await runSudo(['-v'], this.#env, text) : 'unknown';
    if (this.#answers === undefined) return NOT_TAKEN;
    if (verdict === 'wrong') {
      this.#ask(asked.prompt, true);
      return NOT_TAKEN;
    }
    if (isPassword) this.#password = text;
    this.withdraw();
    this.#send(text);
    return { isTaken: true, isProven: verdict === 'right' };
  }

  readonly kill = (args: string[]): Promise<unknown> => runSudo(['kill', ...args], this.#env, this.#password);

  withdraw(): void {
    if (!this.#patience) return;
    clearTimeout(this.#patience);
    this.#asked = this.#patience = undefined;
    this.#parts.ask(null);
  }

  close(): void {
    this.withdraw();
    this.#prompts?.destroy();
    if (this.#answers !== undefined) closeSync(this.#answers);
    this.#answers = this.#password = undefined;
  }

  #onPrompt(message: string): void {
    if (!isSudoAsking(parseInt(message)))
      return this.#parts.giveUp("Something other than sudo asked for sudo's password.");
    this.isWaiting = true;
    const prompt = message.slice(message.indexOf(' ') + 1);
    const isPassword = prompt === (this.#firstPrompt ??= prompt);
    if (isPassword && !this.#hasAnswered && this.#password !== undefined) return this.#send(this.#password);
    if (isPassword) this.#password = undefined;
    this.#ask(prompt, this.#hasAnswered);
  }

  #ask(prompt: string, isAgain: boolean): void {
    const id = this.#parts.ask({
      kind: 'sudo',
      text: toPlainLine(prompt).trim(),
      ...(isAgain && { isAgain }),
    });
    this.#asked = { id, prompt };
    clearTimeout(this.#patience);
    this.#patience = setTimeout(
      () => this.#parts.giveUp(`sudo wants a password, and none came in ${ANSWER_PATIENCE_MINUTES} minutes.`),
      ANSWER_PATIENCE_MINUTES * 60_000,
    );
  }

  #send(text: string): void {
    [this.#hasAnswered, this.isWaiting] = [true, false];
    if (this.#answers !== undefined) writeSync(this.#answers, `${text}\n`);
  }
}

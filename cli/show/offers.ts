import type { Run, RunResult } from '../../client/types.js';
import { note } from '../terminal.js';

/** Machines that come to the same prompt within this time are named together. */
const GATHER_MS = 500;
const STUCK_MS = 2000;

const cures = {
  sudo: ['sudo wanted a password. To be asked for it', '--sudo'],
  tty: ['It seems to want a terminal. To run it in one', '--tty'],
};

/** Says what a run's jobs seem to want, and the command that gives it to them. */
export class Offers {
  readonly #id: string;
  readonly #beforeNote: () => void;
  readonly #latest = new Map<number, RunResult>();
  readonly #told = new Set<string>();
  #timer: NodeJS.Timeout | undefined;
  #stuckTimer: NodeJS.Timeout | undefined;

  constructor(run: Run, beforeNote: () => void) {
    [this.#id, this.#beforeNote] = [run.id.slice(0, 8), beforeNote];
  }

  noteWaiting(results: readonly RunResult[]): void {
    for (const result of results) this.#latest.set(result.position, result);
    if (results.some(({ question }) => question))
      this.#timer ??= setTimeout(() => this.#tellQuestions(), GATHER_MS);
    if (results.some(({ lacks, state }) => lacks && state === 'running'))
      this.#stuckTimer ??= setTimeout(
        () => this.#say('It seems to want a terminal. Press Ctrl-C, and add --tty.'),
        STUCK_MS,
      );
  }

  noteEnd({ results }: Run): void {
    const lacks = results.find((result) => result.lacks && result.state !== 'running')?.lacks;
    if (lacks) note(`${cures[lacks][0]}: sysadm job rerun ${this.#id} --failed ${cures[lacks][1]}`);
  }

  stop(): void {
    clearTimeout(this.#timer);
    clearTimeout(this.#stuckTimer);
  }

  #tellQuestions(): void {
    this.#timer = undefined;
    const byPrompt = new Map<string, string[]>();
    for (const { position, machineName, question } of this.#latest.values()) {
      if (!question || question.kind === 'sudo' || this.#told.has(`${position} ${question.id}`)) continue;
      this.#told.add(`${position} ${question.id}`);
      byPrompt.set(question.text, [...(byPrompt.get(question.text) ?? []), machineName]);
    }
    for (const [prompt, names] of byPrompt) {
      const attach = `sysadm job attach ${this.#id} --on ${names[0]}`;
      const how = prompt
        ? `"${prompt}". To answer: sysadm job answer ${this.#id} --on ${names.join()}`
        : `a full screen. To see it: ${attach}`;
      this.#say(`${names.join(', ')} ${names.length > 1 ? 'seem' : 'seems'} to be waiting at ${how}`);
    }
  }

  #say(text: string): void {
    this.#beforeNote();
    note(`sysadm: ${text}`);
  }
}

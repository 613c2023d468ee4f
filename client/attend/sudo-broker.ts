import { once } from 'node:events';
import type { Question } from '../../protocol/jobs.js';
import type { Reply } from '../../protocol/subsystems/all.js';
import type { SudoQuestion } from '../types.js';

const REFUSAL_PATIENCE_MS = 2000;

/** One machine's question, for as long as `signal` lets it stand. */
export interface Asking {
  machineName: string;
  question: Question;
  signal: AbortSignal;
  send(text: string | null, isTrial: boolean): Promise<Reply<'jobs', 'answer'>>;
}

export interface BrokerParts {
  /** Undefined if nobody can be asked here. */
  ask(question: Omit<SudoQuestion, 'runId'>, signal: AbortSignal): Promise<string | null> | undefined;
  /** Whether other machines may yet want the password. */
  isShared(): boolean;
}

/** Answers with a password that was given beforehand, once: the broker passes it on if it proves right. */
export function offerOnce(
  password: string,
): (question: Pick<SudoQuestion, 'isAgain'>) => Promise<string | null> {
  const unused = [password];
  return async ({ isAgain }) => (isAgain ? null : (unused.pop() ?? null));
}

/**
 * A run's sudo password. A person is asked once. What they give goes to one machine, and to the others only once
 * sudo there has accepted it, so that a slip cannot lock an account out.
 */
export class SudoBroker {
  readonly #parts: BrokerParts;
  readonly #waiting: Asking[] = [];
  #proven: string | undefined;
  /** It was on its way when the link went, and gets one more try. */
  #unheard: string | undefined;
  #isDeclined = false;
  #isWorking = false;

  constructor(parts: BrokerParts) {
    this.#parts = parts;
  }

  take(asking: Asking): void {
    if (this.#answerUnasked(asking)) return;
    // A machine that has refused is dealt with before the next is tried.
    if (asking.question.isAgain) this.#waiting.unshift(asking);
    else this.#waiting.push(asking);
    if (!this.#isWorking) void this.#work();
  }

  close(): void {
    this.#proven = this.#unheard = undefined;
  }

  #answerUnasked({ question, send }: Asking): boolean {
    const text = this.#proven ?? (this.#isDeclined ? null : undefined);
    if (question.isAgain || text === undefined) return false;
    // If the link has gone, the next one brings the question again.
    send(text, false).catch(() => {});
    return true;
  }

  async #work(): Promise<void> {
    this.#isWorking = true;
    for (let asking; (asking = this.#waiting.shift());)
      if (!asking.signal.aborted && !this.#answerUnasked(asking))
        await this.#askPerson(asking).catch(() => {});
    this.#isWorking = false;
  }

  async #askPerson({ machineName, question, signal, send }: Asking): Promise<void> {
    const isAgain = question.isAgain === true;
    const unheard = isAgain ? undefined : this.#unheard;
    this.#unheard = undefined;
    const text = unheard ?? (await this.#parts.ask({ machineName, prompt: question.text, isAgain }, signal));
    if (text === undefined || signal.aborted) return;
    this.#isDeclined ||= text === null && !isAgain;
    const isTrial = text !== null && this.#proven === undefined && this.#parts.isShared();
    const { isProven, isTaken } = await send(text, isTrial).catch((error: unknown) => {
      if (unheard === undefined) this.#unheard = text ?? undefined;
      throw error;
    });
    if (isProven && text !== null) this.#proven = text;
    // Its question comes anew, and is the next to be put.
    else if (isTrial && !isTaken && !signal.aborted)
      await once(signal, 'abort', { signal: AbortSignal.timeout(REFUSAL_PATIENCE_MS) });
  }
}

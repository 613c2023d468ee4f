import { EventEmitter } from 'node:events';
import type { Client } from '../client/api.js';
import type { AppState } from '../preload/contract.js';
import { machineLabel } from '../protocol/run-wording.js';
import type { Notify } from './notifications/message.js';

type Shown = NonNullable<AppState['sudoQuestion']>;

/** What sudo is asking, one question at a time. Each waits here while the window is closed. */
export class SudoQuestions extends EventEmitter<{ change: [] }> {
  readonly #waiting = new Map<number, { question: Shown; resolve(password: string | null): void }>();
  #count = 0;

  constructor({ runs }: Client, notify: Notify) {
    super();
    runs.askSudoWith(
      (asked, signal) =>
        new Promise((resolve) => {
          const { command, isShell } = runs.get(asked.runId);
          const question = { ...asked, id: ++this.#count, command };
          this.#waiting.set(question.id, { question, resolve });
          signal.addEventListener('abort', () => this.answer(question.id, null));
          this.emit('change');
          notify({
            title: `${machineLabel(asked.machineName)}: sudo wants a password`,
            lines: [command],
            route: { screen: isShell ? 'terminals' : 'run', runId: asked.runId },
          });
        }),
    );
  }

  get current(): Shown | null {
    return this.#waiting.values().next().value?.question ?? null;
  }

  answer(id: number, password: string | null): void {
    this.#waiting.get(id)?.resolve(password);
    if (this.#waiting.delete(id)) this.emit('change');
  }
}

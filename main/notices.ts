import { EventEmitter } from 'node:events';

const MAX_NOTICES = 5;

/** Background problems, kept until a person dismisses them: the window may be closed when they happen. */
export class Notices extends EventEmitter<{ change: [] }> {
  #notices: string[] = [];

  list(): string[] {
    return this.#notices;
  }

  add(notice: string): void {
    if (this.#notices.includes(notice)) return;
    this.#notices = [...this.#notices, notice].slice(-MAX_NOTICES);
    this.emit('change');
  }

  dismiss(notice: string): void {
    this.#notices = this.#notices.filter((other) => other !== notice);
    this.emit('change');
  }
}

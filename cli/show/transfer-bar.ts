import type { EnrollProgress } from '../../client/enroll/types.js';
import { formatBytes, plural } from '../../protocol/format.js';
import { isInteractive } from '../terminal.js';

const BAR_WIDTH = 20;

/** One line at the foot of a terminal for the files that enrolling is moving. In a pipe it prints nothing. */
export class TransferBar {
  readonly #moving = new Map<string, EnrollProgress>();
  #isShown = false;

  /** Whether this is a new step, rather than more of the last. */
  update(progress: EnrollProgress): boolean {
    const isNew = this.#moving.get(progress.name)?.step !== progress.step;
    if (progress.transfer) this.#moving.set(progress.name, progress);
    else this.forget(progress.name);
    return isNew;
  }

  forget(name: string): void {
    this.#moving.delete(name);
  }

  /** Call before printing anything else. */
  hide(): void {
    if (this.#isShown) process.stderr.write('\r\x1b[K');
    this.#isShown = false;
  }

  draw(): void {
    const all = [...this.#moving.values()];
    const sending = all.filter(({ step }) => step === 'send');
    // Machines share a download.
    const shown = sending.length > 0 ? sending : all.slice(0, 1);
    if (shown.length === 0 || !isInteractive(process.stderr)) return;
    const sum = (key: 'done' | 'total'): number =>
      shown.reduce((bytes, { transfer }) => bytes + (transfer?.[key] ?? 0), 0);
    const [done, total] = [sum('done'), sum('total')];
    const bar = '#'.repeat(Math.floor(BAR_WIDTH * Math.min(1, done / (total || 1)))).padEnd(BAR_WIDTH, '-');
    const amount = total ? `[${bar}] ${formatBytes(done)} of ${formatBytes(total)}` : formatBytes(done);
    const line = shown.length > 1 ? `${amount}, to ${plural(shown.length, 'machine')}` : amount;
    process.stderr.write(`\r${line.slice(0, (process.stderr.columns || 80) - 1)}\x1b[K`);
    this.#isShown = true;
  }
}

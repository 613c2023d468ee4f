import type { RunSummary } from '../../client/types.js';
import { formatDuration } from '../../protocol/format.js';
import { describeCounts } from '../../protocol/outcome.js';
import { isInteractive, paint } from '../terminal.js';

const REDRAW_MS = 100;

/** One line at the foot of a terminal that counts the machines by state. In a pipe it prints nothing. */
export class Progress {
  #summary: RunSummary;
  #isShown = false;
  /** The run's start, by the clock that cannot jump. */
  readonly #origin: number;
  readonly #timer: NodeJS.Timeout | undefined;

  constructor(summary: RunSummary, isWanted: boolean) {
    this.#summary = summary;
    this.#origin = performance.now() - Math.max(0, Date.now() - summary.createdAt);
    // With stdout in a pipe, the program at its far end may be writing to the same terminal.
    if (isWanted && isInteractive(process.stderr) && process.stdout.isTTY) {
      this.#timer = setInterval(() => this.#draw(), REDRAW_MS);
    }
  }

  update(summary: RunSummary): void {
    this.#summary = summary;
  }

  /** Call before printing anything else. */
  hide(): void {
    if (this.#isShown) process.stderr.write('\r\x1b[K');
    this.#isShown = false;
  }

  stop(): void {
    clearInterval(this.#timer);
    this.hide();
  }

  #draw(): void {
    const line = `${describeCounts(this.#summary.counts)} · ${formatDuration(performance.now() - this.#origin)}`;
    process.stderr.write(
      `\r${paint('dim', line.slice(0, (process.stderr.columns || 80) - 1), process.stderr)}\x1b[K`,
    );
    this.#isShown = true;
  }
}

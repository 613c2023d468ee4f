import type { RunResult, RunSummary } from '../../client/types.js';
import { formatDuration } from '../../protocol/format.js';
import { describeCounts } from '../../protocol/outcome.js';
import { describeTransfers } from '../../protocol/run-wording.js';
import { isInteractive, paint } from '../terminal.js';
import { screen } from './screen.js';

const REDRAW_MS = 100;

/** One line at the foot of a terminal that counts the machines by state. In a pipe it prints nothing. */
export class Progress {
  #summary: RunSummary;
  #isShown = false;
  #isAside = false;
  readonly #transfers = new Map<number, NonNullable<RunResult['transfer']>>();
  /** The run's start, by the clock that cannot jump. */
  readonly #origin: number;
  readonly #timer: NodeJS.Timeout | undefined;

  constructor(summary: RunSummary, isWanted: boolean) {
    this.#summary = summary;
    this.#origin = performance.now() - Math.max(0, Date.now() - summary.createdAt);
    // With stdout in a pipe, the program at its far end may be writing to the same terminal.
    if (isWanted && isInteractive(process.stderr) && process.stdout.isTTY) {
      this.#timer = setInterval(() => this.#draw(), REDRAW_MS);
      screen.on('taken', () => this.#stepAside(true)).on('freed', () => this.#stepAside(false));
    }
  }

  update(summary: RunSummary, results: readonly RunResult[]): void {
    this.#summary = summary;
    for (const { position, transfer } of results) if (transfer) this.#transfers.set(position, transfer);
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

  #stepAside(isAside: boolean): void {
    this.hide();
    this.#isAside = isAside;
  }

  #draw(): void {
    if (this.#isAside) return;
    const parts = [
      describeCounts(this.#summary.counts),
      describeTransfers([...this.#transfers.values()]),
      formatDuration(performance.now() - this.#origin),
    ];
    const line = parts.filter(Boolean).join(' · ');
    process.stderr.write(
      `\r${paint('dim', line.slice(0, (process.stderr.columns || 80) - 1), process.stderr)}\x1b[K`,
    );
    this.#isShown = true;
  }
}

import { SerializeAddon } from '@xterm/addon-serialize';
import { Terminal } from '@xterm/headless';
import type { TerminalSize } from '../../../protocol/jobs.js';
import { limitCounts } from '../../../protocol/terminal-counts.js';

const SCROLLBACK_LINES = 2000;
/** With a colour for each cell, the scrollback could be larger than a message may be. */
const MAX_DRAWING_LENGTH = 2 * 1024 * 1024;
/** Modes that the serializer leaves out: the cursor's visibility, and how mouse events are spelt. */
const OTHER_MODES = [25, 1006];

/** What a job's terminal shows, in memory only, so that whoever attaches sees the same. */
export class Screen {
  /** Output that it has been given and has not taken in yet. */
  pendingBytes = 0;

  readonly #terminal: Terminal;
  readonly #serializer = new SerializeAddon();
  readonly #modes = new Map<number, string>();
  #region = '';

  /** `onReply` gets what a terminal answers by itself, such as where its cursor is. */
  constructor(size: TerminalSize, onReply: (text: string) => void) {
    const terminal = (this.#terminal = new Terminal({
      ...size,
      scrollback: SCROLLBACK_LINES,
      allowProposedApi: true,
      logLevel: 'off',
    }));
    terminal.loadAddon(this.#serializer);
    limitCounts(terminal);
    terminal.onData(onReply);
    // Each handler only watches: false lets the terminal's own go on.
    for (const final of ['h', 'l'])
      terminal.parser.registerCsiHandler({ prefix: '?', final }, (modes) => {
        for (const mode of OTHER_MODES)
          if (modes.includes(mode)) this.#modes.set(mode, `\x1b[?${mode}${final}`);
        return false;
      });
    terminal.parser.registerCsiHandler({ final: 'r' }, ([top = 0, bottom = 0]) => {
      const isWhole = Number(top) <= 1 && (!bottom || Number(bottom) >= terminal.rows);
      this.#region = isWhole ? '' : `\x1b7\x1b[${Number(top)};${Number(bottom)}r\x1b8`;
      return false;
    });
    terminal.parser.registerEscHandler({ final: 'c' }, () => {
      this.#modes.clear();
      this.#region = '';
      return false;
    });
  }

  get isFullScreen(): boolean {
    return this.#terminal.buffer.active.type === 'alternate';
  }

  /** The cursor's line up to the cursor, with the rows that it has wrapped from. */
  get promptLine(): string {
    const { active } = this.#terminal.buffer;
    let row = active.baseY + active.cursorY;
    let text = active.getLine(row)?.translateToString(false, 0, active.cursorX) ?? '';
    while (active.getLine(row)?.isWrapped && row > active.baseY)
      text = (active.getLine(--row)?.translateToString() ?? '') + text;
    return text;
  }

  write(bytes: Uint8Array, onTaken: () => void): void {
    this.pendingBytes += bytes.length;
    this.#terminal.write(bytes, () => {
      this.pendingBytes -= bytes.length;
      onTaken();
    });
  }

  resize({ cols, rows }: TerminalSize): void {
    if (cols === this.#terminal.cols && rows === this.#terminal.rows) return;
    this.#terminal.resize(cols, rows);
    this.#region = '';
  }

  /** Gives, in its turn among the writes, what draws all that has been written so far. */
  draw(onDrawn: (drawing: string) => void): void {
    this.#terminal.write(new Uint8Array(), () => {
      const whole = this.#serializer.serialize();
      const drawing =
        whole.length > MAX_DRAWING_LENGTH ? this.#serializer.serialize({ scrollback: 0 }) : whole;
      onDrawn(drawing.slice(0, 2 * MAX_DRAWING_LENGTH) + this.#region + [...this.#modes.values()].join(''));
    });
  }

  dispose(): void {
    this.#terminal.dispose();
  }
}

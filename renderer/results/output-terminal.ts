/** xterm.js, set up as a view that only shows. */
import { SearchAddon } from '@xterm/addon-search';
import type { Terminal } from '@xterm/xterm';
import { openXterm } from '../terminals/xterm.js';

const SCROLLBACK_LINES = 20_000;
/** xterm.js lets the page have a turn only between writes. It joins a character that is split between two. */
const WRITE_CHARACTERS = 2048;
const HIDE_CURSOR = '\x1b[?25l';

export class OutputTerminal {
  readonly dispose: () => void;

  readonly #terminal: Terminal;
  readonly #search = new SearchAddon();

  constructor(host: HTMLElement, usesScreenReader: boolean) {
    const { terminal, dispose } = openXterm(host, 'Output', {
      convertEol: true,
      disableStdin: true,
      cursorInactiveStyle: 'none',
      scrollback: SCROLLBACK_LINES,
      // A program that clears the screen does not hide what it printed before.
      scrollOnEraseInDisplay: true,
      screenReaderMode: usesScreenReader,
    });
    [this.#terminal, this.dispose] = [terminal, dispose];
    terminal.loadAddon(this.#search);
    terminal.attachCustomKeyEventHandler((event) => this.#onKey(event));
    terminal.write(HIDE_CURSOR);
  }

  /** Whether early lines have scrolled out of the view's memory. */
  get isFull(): boolean {
    return this.#terminal.buffer.normal.baseY >= SCROLLBACK_LINES;
  }

  write(text: string): Promise<void> {
    let start = 0;
    for (; start + WRITE_CHARACTERS < text.length; start += WRITE_CHARACTERS)
      this.#terminal.write(text.slice(start, start + WRITE_CHARACTERS));
    return new Promise((resolve) => this.#terminal.write(text.slice(start), resolve));
  }

  /** Selects the match and scrolls to it. `here` stays on the present one while it still matches. */
  find(text: string, direction: 'here' | 'next' | 'previous'): boolean {
    if (direction === 'previous') return this.#search.findPrevious(text);
    return this.#search.findNext(text, { incremental: direction === 'here' });
  }

  /** The selection, or else everything. */
  text(): string {
    if (this.#terminal.hasSelection()) return this.#terminal.getSelection();
    this.#terminal.selectAll();
    const text = this.#terminal.getSelection().trimEnd();
    this.#terminal.clearSelection();
    return text;
  }

  /** Keys scroll, or go on to the page: there is no program to send them to, and Tab must not be trapped. */
  #onKey(event: KeyboardEvent): false {
    const terminal = this.#terminal;
    const lines = {
      ArrowUp: -1,
      ArrowDown: 1,
      PageUp: -terminal.rows,
      PageDown: terminal.rows,
      Home: -SCROLLBACK_LINES,
      End: SCROLLBACK_LINES,
    }[event.key];
    if (event.type !== 'keydown') return false;
    if (lines) terminal.scrollLines(lines);
    else if (event.key === 'a' && (event.ctrlKey || event.metaKey)) terminal.selectAll();
    else return false;
    event.preventDefault();
    return false;
  }
}

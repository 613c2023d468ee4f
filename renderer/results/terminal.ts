/** xterm.js, set up as a view that only shows. Imported when first needed. */
import { FitAddon } from '@xterm/addon-fit';
import { SearchAddon } from '@xterm/addon-search';
import { Terminal, type ITheme } from '@xterm/xterm';

const SCROLLBACK_LINES = 20_000;
/** xterm.js lets the page have a turn only between writes. It joins a character that is split between two. */
const WRITE_CHARACTERS = 2048;
const HIDE_CURSOR = '\x1b[?25l';
/** Operating system commands that set the title, make links, change colours or write to the clipboard. */
const ignoredCommands = [0, 1, 2, 4, 8, 10, 11, 12, 52];

const darkScheme = matchMedia('(prefers-color-scheme: dark)');
const colourNames = ['black', 'red', 'green', 'yellow', 'blue', 'magenta', 'cyan', 'white'];
const palettes = {
  light: ['#24272e', '#c2262e', '#17753f', '#8a5d00', '#2456d6', '#8a36c4', '#0b7285', '#646b78'],
  dark: ['#7b8494', '#ff8585', '#62d291', '#e8bf5a', '#82a9ff', '#d09cf7', '#5fd0e0', '#dfe2e8'],
};

function themeFor(host: HTMLElement): ITheme {
  const { color, backgroundColor } = getComputedStyle(host);
  const colours = colourNames.flatMap((name, index) => {
    const colour = palettes[darkScheme.matches ? 'dark' : 'light'][index];
    return [
      [name, colour],
      [`bright${name.charAt(0).toUpperCase()}${name.slice(1)}`, colour],
    ];
  });
  const selection = darkScheme.matches ? '#3a5391' : '#bcd0fb';
  return {
    ...(Object.fromEntries(colours) as ITheme),
    foreground: color,
    background: backgroundColor,
    selectionBackground: selection,
    selectionInactiveBackground: selection,
  };
}

export class OutputTerminal {
  readonly #terminal: Terminal;
  readonly #search = new SearchAddon();
  readonly #lifetime = new AbortController();
  readonly #resizes: ResizeObserver;

  constructor(host: HTMLElement, usesScreenReader: boolean) {
    const terminal = (this.#terminal = new Terminal({
      convertEol: true,
      disableStdin: true,
      cursorInactiveStyle: 'none',
      fontFamily: getComputedStyle(host).fontFamily,
      fontSize: 12,
      lineHeight: 1.25,
      minimumContrastRatio: 4.5,
      scrollback: SCROLLBACK_LINES,
      // A program that clears the screen does not hide what it printed before.
      scrollOnEraseInDisplay: true,
      screenReaderMode: usesScreenReader,
      theme: themeFor(host),
    }));
    const fit = new FitAddon();
    terminal.loadAddon(fit);
    terminal.loadAddon(this.#search);
    for (const command of ignoredCommands) terminal.parser.registerOscHandler(command, () => true);
    terminal.attachCustomKeyEventHandler((event) => this.#onKey(event));
    terminal.open(host);
    terminal.textarea?.setAttribute('aria-label', 'Output');
    fit.fit();
    terminal.write(HIDE_CURSOR);

    this.#resizes = new ResizeObserver(() => fit.fit());
    this.#resizes.observe(host);
    darkScheme.addEventListener('change', () => (terminal.options.theme = themeFor(host)), {
      signal: this.#lifetime.signal,
    });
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

  dispose(): void {
    this.#lifetime.abort();
    this.#resizes.disconnect();
    this.#terminal.dispose();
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

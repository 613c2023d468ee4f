import { spawnSync } from 'node:child_process';
import { writeSync } from 'node:fs';

// eslint-disable-next-line no-control-regex -- it is an escape code
const SCREEN_SWITCH = /\x1b\[\?(?:1049|1047|47)([hl])/g;
/** How keys are spelt, colours, the cursor, wrapping, the keypad, mouse and focus reports, bracketed paste, and the scrolling region. */
const PLAIN_MODES =
  '\x18\x1b[>4;m\x1b[0m\x1b(B\x1b[?25h\x1b[?7h\x1b[?1l\x1b>\x1b[4l\x1b[?9;1000;1002;1003;1004;1006;2004l\x1b7\x1b[<99u\x1b[r\x1b8';
const CLEAR = '\x1b[H\x1b[2J';
const signals = { SIGHUP: 1, SIGINT: 2, SIGQUIT: 3, SIGTERM: 15 };

/** The person's own terminal while a job has it. It is put back however this process ends, short of SIGKILL. */
export class RawTerminal {
  #isRaw = false;
  #isFullScreen = false;
  #tail = '';

  constructor() {
    process.on('exit', () => this.restore());
    // Also while sudo's password is asked for, which hides keys too.
    for (const [name, number] of Object.entries(signals)) process.on(name, () => process.exit(128 + number));
  }

  take(): void {
    this.#isRaw = true;
    process.stdin.setRawMode(true).resume();
    // Node leaves newlines translated, which would undo a program's cursor movements.
    if (process.platform !== 'win32')
      spawnSync('stty', ['-opost'], { stdio: ['inherit', 'ignore', 'ignore'] });
  }

  /** Gives false while the terminal is behind. */
  show(bytes: Uint8Array): boolean {
    const text = this.#tail + Buffer.from(bytes).toString('latin1');
    for (const [, mode] of text.matchAll(SCREEN_SWITCH)) this.#isFullScreen = mode === 'h';
    this.#tail = text.slice(-8);
    return process.stdout.write(bytes);
  }

  clear(): void {
    this.show(Buffer.from(this.#plain() + CLEAR));
  }

  restore(): void {
    if (!this.#isRaw) return;
    this.#isRaw = false;
    try {
      writeSync(1, this.#plain());
      process.stdin.setRawMode(false).pause();
    } catch {
      // The terminal has gone.
    }
  }

  #plain(): string {
    const wasFullScreen = this.#isFullScreen;
    [this.#isFullScreen, this.#tail] = [false, ''];
    return (wasFullScreen ? '\x18\x1b[?1049l' : '') + PLAIN_MODES;
  }
}

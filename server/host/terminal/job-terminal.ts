import type { Wire } from '../../../link/wire.js';
import type { FromTerminal } from '../../../protocol/job-streams.js';
import type { Question, TerminalSize } from '../../../protocol/jobs.js';
import { toPlainLine } from '../../../protocol/plain-text.js';
import type { Account } from '../../platform/types.js';
import type { Answer, Joined } from '../messages.js';
import type { Libc } from '../start/libc.js';
import { Pty } from './pty.js';
import { Screen } from './screen.js';
import { Viewer } from './viewer.js';

const MAX_VIEWERS = 16;
const MAX_PENDING_BYTES = 512 * 1024;
const QUIET_MS = 1500;
/** Longer than `top` and `watch` pause. */
const FULL_SCREEN_QUIET_MS = 6000;
/** How a line ends that asks for something. */
const PROMPT_END = /[:?>\])#$：？]\s*$|\b(enter|any key|continue)\b\W*$/i;
/** Behind sudo's or ssh's own terminal, only the words tell that a line is hidden. */
const SECRET_WORDS =
  /pass ?(w|phrase|code)|\bpin\b|secret|token|contraseña|senha|de passe|hasło|пароль|密码|パスワード/i;

export interface TerminalParts {
  size: TerminalSize;
  owner: Account | undefined;
  onOutput(bytes: Uint8Array): void;
  /** Gives the question's id. Null withdraws it. A shell has none, since it always waits. */
  ask?(question: Omit<Question, 'id'> | null): number;
}

/** A job's terminal, and those who are attached to it. */
export class JobTerminal {
  readonly pty: Pty;

  readonly #parts: TerminalParts;
  readonly #screen: Screen;
  readonly #viewers = new Set<Viewer>();
  #quiet: NodeJS.Timeout | undefined;
  #asked: { id: number; kind: Question['kind'] } | undefined;
  #isPaused = false;

  constructor(libc: Libc, parts: TerminalParts) {
    this.#parts = parts;
    this.pty = new Pty(libc, parts.size, parts.owner, (bytes) => this.#show(bytes));
    // A viewer's own terminal answers too.
    const isUnwatched = (): boolean => ![...this.#viewers].some(({ isLive }) => isLive);
    this.#screen = new Screen(parts.size, (reply) => isUnwatched() && this.pty.write(Buffer.from(reply)));
  }

  join(wire: Wire<unknown, FromTerminal>): Joined {
    const viewer = new Viewer(wire, {
      screen: this.#screen,
      onKeys: (bytes) => this.#type(bytes),
      onSize: (size) => {
        this.#screen.resize(size);
        this.pty.resize(size);
      },
      onPace: this.#pace,
    });
    this.#viewers.add(viewer);
    wire.once('close', () => this.#viewers.delete(viewer) && this.#pace());
    // The oldest is likely one whose link has gone.
    const [oldest] = this.#viewers;
    if (oldest && this.#viewers.size > MAX_VIEWERS && this.#viewers.delete(oldest)) oldest.end();
    return { type: 'joined', offset: 0, hasAllInput: false };
  }

  /** False if the screen has changed since it asked, or a secret would now be shown. */
  answer({ question, text }: Answer): boolean {
    this.pty.drain();
    if (this.#asked?.id !== question || this.#asked.kind === 'screen' || text === null) return false;
    if (this.#asked.kind === 'secret' && this.pty.echo === 'shown') {
      this.#noteActivity();
      return false;
    }
    this.#type(Buffer.from(`${text}\r`));
    return true;
  }

  close(): void {
    clearTimeout(this.#quiet);
    this.pty.close();
    for (const viewer of this.#viewers) viewer.end();
    this.#viewers.clear();
    // After any drawing that is under way.
    this.#screen.write(new Uint8Array(), () => setImmediate(() => this.#screen.dispose()));
  }

  #type(bytes: Uint8Array): void {
    this.pty.write(bytes);
    this.#noteActivity();
  }

  #show(bytes: Buffer): void {
    for (const viewer of this.#viewers) viewer.show(bytes);
    this.#screen.write(bytes, this.#pace);
    this.#parts.onOutput(bytes);
    this.#pace();
    this.#noteActivity();
  }

  readonly #pace = (): void => {
    const isPaused =
      this.#screen.pendingBytes > MAX_PENDING_BYTES ||
      [...this.#viewers].some(({ isHoldingUp }) => isHoldingUp);
    if (isPaused !== this.#isPaused) this.pty.setPaused((this.#isPaused = isPaused));
  };

  #noteActivity(): void {
    if (!this.#parts.ask) return;
    if (this.#asked) this.#parts.ask(null);
    this.#asked = undefined;
    clearTimeout(this.#quiet);
    this.#quiet = setTimeout(() => this.#lookForQuestion(), QUIET_MS);
  }

  #lookForQuestion(): void {
    const line = this.#screen.promptLine.trimEnd();
    const text = toPlainLine(line.slice(-200)).trim();
    const { echo } = this.pty;
    if (this.#screen.isFullScreen)
      this.#quiet = setTimeout(() => this.#ask('screen', ''), FULL_SCREEN_QUIET_MS - QUIET_MS);
    else if (text && echo === 'hidden') this.#ask('secret', text);
    else if (PROMPT_END.test(text))
      this.#ask(echo === 'raw' && SECRET_WORDS.test(text) ? 'secret' : 'line', text);
  }

  #ask(kind: Question['kind'], text: string): void {
    this.#asked = { kind, id: this.#parts.ask?.({ kind, text }) ?? 0 };
  }
}

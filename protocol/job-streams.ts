/** What passes over a stream that is joined to a job's terminal or its input, as messages of `link/wire.ts`. */
import type { TerminalSize } from './jobs.js';

/** Keys that were this much longer on their way than the quickest message are dropped, and the stream is ended. */
export const STALE_KEYS_MS = 3000;

/** `sentAt` is by the sender's clock. */
export type ToTerminal = { sentAt: number } &
  /** Comes first, and whenever the size changes. Without one, the terminal keeps its own. */
  (
    | { type: 'size'; size?: TerminalSize }
    /** With the bytes that were typed. */
    | { type: 'keys' }
  );

/** With bytes for a terminal: `screen` draws all that is to be seen, on one that has just been reset. */
export type FromTerminal = { type: 'screen' | 'output' };

/** Only this `end` closes the job's input, so that a lost link cannot pass for it. */
export type ToInput = { type: 'data' | 'end' };

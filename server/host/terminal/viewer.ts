import * as z from 'zod/mini';
import type { Wire } from '../../../link/wire.js';
import { terminalSizeSchema } from '../../../protocol/job-schemas.js';
import { STALE_KEYS_MS, type FromTerminal, type ToTerminal } from '../../../protocol/job-streams.js';
import type { TerminalSize } from '../../../protocol/jobs.js';
import type { Screen } from './screen.js';

const MAX_UNSENT_BYTES = 256 * 1024;
/** A viewer holds the program up for this long. Then it misses output, and is sent the screen when it is back. */
const PATIENCE_MS = 2000;

const messageSchema: z.ZodMiniType<ToTerminal> = z.discriminatedUnion('type', [
  z.object({ type: z.literal('size'), sentAt: z.number(), size: z.optional(terminalSizeSchema) }),
  z.object({ type: z.literal('keys'), sentAt: z.number() }),
]);

export interface ViewerParts {
  screen: Screen;
  onKeys(bytes: Uint8Array): void;
  onSize(size: TerminalSize): void;
  /** `isHoldingUp` may have changed. */
  onPace(): void;
}

/** One client that is attached to a terminal. */
export class Viewer {
  readonly #wire: Wire<unknown, FromTerminal>;
  readonly #parts: ViewerParts;
  #state: 'new' | 'drawing' | 'live' | 'behind' = 'new';
  /** What has come while its screen is being drawn. */
  #later: Buffer[] = [];
  #unsentBytes = 0;
  #patience: NodeJS.Timeout | undefined;
  /** The two clocks' difference, with the shortest delay so far. */
  #leastLag = Infinity;
  #isEnding = false;

  constructor(wire: Wire<unknown, FromTerminal>, parts: ViewerParts) {
    [this.#wire, this.#parts] = [wire, parts];
    wire.on('message', (message, bytes) => this.#take(message, bytes));
  }

  get isLive(): boolean {
    return this.#state === 'live' || this.#state === 'drawing';
  }

  get isHoldingUp(): boolean {
    return this.#state === 'live' && this.#unsentBytes > MAX_UNSENT_BYTES;
  }

  show(bytes: Buffer): void {
    if (this.#state === 'drawing') this.#later.push(bytes);
    else if (this.#state === 'live') this.#send('output', bytes);
  }

  end(): void {
    this.#isEnding = true;
    if (this.#state === 'live') this.#wire.end();
    else if (this.#state !== 'drawing') this.#wire.destroy();
  }

  #take(given: unknown, bytes: Buffer): void {
    const message = messageSchema.safeParse(given).data;
    const lag = Date.now() - (message?.sentAt ?? 0);
    this.#leastLag = Math.min(this.#leastLag, lag);
    // They were typed at whatever was on the screen back then.
    if (!message || lag - this.#leastLag > STALE_KEYS_MS) return this.#wire.destroy();
    if (this.#isEnding) return;
    if (message.type === 'keys') return this.#state === 'new' ? undefined : this.#parts.onKeys(bytes);
    if (message.size) this.#parts.onSize(message.size);
    if (this.#state === 'new') this.#draw();
  }

  #draw(): void {
    this.#state = 'drawing';
    this.#parts.screen.draw((drawing) => {
      this.#state = 'live';
      this.#send('screen', Buffer.from(drawing));
      for (const bytes of this.#later.splice(0)) this.#send('output', bytes);
      if (this.#isEnding) this.#wire.end();
    });
  }

  #send(type: FromTerminal['type'], bytes: Buffer): void {
    this.#unsentBytes += bytes.length;
    this.#wire.send({ type }, bytes, (error) => {
      this.#unsentBytes -= bytes.length;
      if (this.#unsentBytes > MAX_UNSENT_BYTES) return;
      this.#patience = void clearTimeout(this.#patience);
      if (this.#state === 'behind' && !error && !this.#isEnding) this.#draw();
      this.#parts.onPace();
    });
    if (!this.isHoldingUp || this.#patience) return;
    this.#patience = setTimeout(() => {
      this.#state = 'behind';
      this.#parts.onPace();
    }, PATIENCE_MS);
  }
}

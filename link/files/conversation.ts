/** What the two ends of a transfer say. Either may be the machine, and neither believes the other. */
import type { Duplex } from 'node:stream';
import * as z from 'zod/mini';
import { SysadmError } from '../../protocol/errors.js';
import { count } from '../../protocol/job-schemas.js';
import { validate } from '../../protocol/validate.js';
import { Wire } from '../wire.js';

export const ENTRIES_AT_ONCE = 256;
const MAX_UNREAD_BYTES = 2 * 1024 * 1024;
/** What keeping a message costs besides its text and bytes. */
const MESSAGE_BYTES = 16 * 1024;

const text = z.string().check(z.maxLength(8192));

const entrySchema = z.object({
  /** From the top of what is sent. Empty for a folder whose contents are meant. */
  names: z.array(text).check(z.maxLength(256)),
  kind: z.enum(['file', 'folder', 'link']),
  size: count,
  mode: count,
  target: z.optional(text),
});
export type Entry = z.infer<typeof entrySchema>;

/** What the receiver has of a file: one of the same size, and the start of one that was broken off. */
const holdingSchema = z.object({
  hash: z.optional(text),
  start: z.optional(z.object({ size: count, hash: text })),
  /** For a dry run: there is no use in sending it. */
  isUnwanted: z.optional(z.boolean()),
});
export type Holding = z.infer<typeof holdingSchema>;

const messageSchema = z.discriminatedUnion('type', [
  z.object({ type: z.literal('plan'), sources: count, bytes: count }),
  z.object({ type: z.literal('offer'), entries: z.array(entrySchema).check(z.maxLength(ENTRIES_AT_ONCE)) }),
  /** For each entry; null for one that is settled. */
  z.object({
    type: z.literal('have'),
    holdings: z.array(z.nullable(holdingSchema)).check(z.maxLength(ENTRIES_AT_ONCE)),
  }),
  /** One of these three for each entry that is not settled. `data` and `end` follow a `start`. */
  z.object({ type: z.literal('same') }),
  z.object({ type: z.literal('differs') }),
  z.object({ type: z.literal('start'), offset: count }),
  z.object({ type: z.literal('data') }),
  /** With no hash, the file could not be read to its end. */
  z.object({ type: z.literal('end'), hash: z.optional(text) }),
  z.object({ type: z.literal('sent') }),
  z.object({ type: z.literal('received') }),
  /** From the client, for the job's output. Each key is printed once, however often the link breaks. */
  z.object({ type: z.literal('note'), key: text, isProblem: z.boolean() }),
  z.object({ type: z.literal('done') }),
]);
export type Message = z.infer<typeof messageSchema>;
type Of<Type> = Extract<Message, { type: Type }> & { payload: Buffer };

/** A line, or a diff, for the job's output. */
export interface Note {
  key: string;
  text: string;
  isProblem: boolean;
}

export function misbehaviour(problem: string): SysadmError {
  return new SysadmError('bad-peer', `The other end of the transfer broke its rules. ${problem}`);
}

function read(message: unknown): Message | Error {
  try {
    return validate(messageSchema, message, misbehaviour);
  } catch (error) {
    return error as Error;
  }
}

export class Conversation {
  readonly #stream: Duplex;
  readonly #wire: Wire<unknown, Message>;
  readonly #onNote: ((note: Note) => void) | undefined;
  readonly #unread: { message: Message | Error; payload: Buffer; size: number }[] = [];
  #unreadBytes = 0;
  #isOver = false;
  #wake: () => void = () => {};

  constructor(stream: Duplex, onNote?: (note: Note) => void) {
    [this.#stream, this.#onNote] = [stream, onNote];
    this.#wire = new Wire<unknown, Message>(stream, stream)
      .on('message', (message, bytes) => this.#take(read(message), bytes))
      .once('close', () => {
        this.#isOver = true;
        this.#wake();
      });
  }

  /** Rejects as `unreachable` once the link has gone. */
  async hear<Type extends Message['type']>(...types: Type[]): Promise<Of<Type>> {
    let next;
    while (!(next = this.#unread.shift())) {
      this.checkOpen();
      await new Promise<void>((resolve) => (this.#wake = resolve));
    }
    const { message, payload, size } = next;
    if ((this.#unreadBytes -= size) < MAX_UNREAD_BYTES) this.#stream.resume();
    if (message instanceof Error) throw message;
    if (!types.includes(message.type as Type)) throw misbehaviour(`It said "${message.type}" out of turn.`);
    return { ...message, payload } as Of<Type>;
  }

  /** Resolves once it has left this process. */
  say(message: Message, payload?: Uint8Array): Promise<void> {
    this.checkOpen();
    return this.#wire.deliver(message, payload);
  }

  note({ key, text, isProblem }: Note): void {
    this.#wire.send({ type: 'note', key: key.slice(-4096), isProblem }, Buffer.from(text));
  }

  /** Resolves once the other end has hung up. */
  get closed(): Promise<void> {
    return this.#wire.closed;
  }

  checkOpen(): void {
    if (this.#isOver) throw new SysadmError('unreachable', 'The link was lost.');
  }

  #take(message: Message | Error, payload: Buffer): void {
    // At once, so that a sender that is busy sending never holds the receiver up.
    if (!(message instanceof Error) && message.type === 'note' && this.#onNote)
      return this.#onNote({ key: message.key, text: payload.toString(), isProblem: message.isProblem });
    const size = JSON.stringify(message).length + payload.length + MESSAGE_BYTES;
    this.#unread.push({ message, payload, size });
    if ((this.#unreadBytes += size) > MAX_UNREAD_BYTES) this.#stream.pause();
    this.#wake();
  }
}

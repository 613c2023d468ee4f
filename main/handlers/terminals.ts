import * as z from 'zod/mini';
import type { Attachment } from '../../client/attend/attachment.js';
import type { TerminalEvent } from '../../preload/contract.js';
import { SysadmError } from '../../protocol/errors.js';
import { count, terminalSizeSchema } from '../../protocol/job-schemas.js';
import { text, type HandlerParts, type Handlers } from './handler.js';

const MAX_ATTACHMENTS = 32;
const MAX_UNREAD_BYTES = 256 * 1024;
const MAX_TYPED_BYTES = 4 * 1024 * 1024;

/** What a terminal has to show, until the window asks for it. */
class Inbox {
  readonly attachment: Attachment;

  #events: TerminalEvent[] = [];
  #bytes = 0;
  #wake: (() => void) | undefined;

  constructor(attachment: Attachment) {
    this.attachment = attachment
      .on('live', (isLive) => this.#add({ type: 'live', isLive }))
      .on('end', (problem) => this.#add({ type: 'end', problem }));
    // A copy, because IPC sends a view's whole buffer, and Node's shared pool may hold a key.
    for (const type of ['screen', 'output'] as const)
      attachment.on(type, (bytes) => this.#add({ type, bytes: new Uint8Array(bytes) }));
  }

  async read(): Promise<TerminalEvent[]> {
    if (this.#events.length === 0) await new Promise<void>((resolve) => (this.#wake = resolve));
    this.#bytes = 0;
    this.attachment.setPaused(false);
    return this.#events.splice(0);
  }

  close(): void {
    this.attachment.close();
    this.#add({ type: 'end', problem: null });
  }

  #add(event: TerminalEvent): void {
    this.#events.push(event);
    if ('bytes' in event && (this.#bytes += event.bytes.length) > MAX_UNREAD_BYTES)
      this.attachment.setPaused(true);
    this.#wake?.();
  }
}

export function terminalHandlers({ client, window }: HandlerParts): Handlers<'terminals'> {
  const inboxes = new Map<number, Inbox>();
  let latest = 0;
  function detach(id: number): void {
    inboxes.get(id)?.close();
    inboxes.delete(id);
  }
  window.on('closed', () => inboxes.forEach((_inbox, id) => detach(id)));

  const keys = z.instanceof(Uint8Array).check(z.maxLength(MAX_TYPED_BYTES));
  return {
    'terminals.attach': {
      args: z.tuple([text, count, terminalSizeSchema]),
      run(runId, position, size) {
        if (inboxes.size >= MAX_ATTACHMENTS)
          throw new SysadmError('invalid', `The window can show ${MAX_ATTACHMENTS} terminals at once.`);
        inboxes.set(++latest, new Inbox(client.runs.attach(runId, position, size)));
        return latest;
      },
    },
    'terminals.read': {
      args: z.tuple([count]),
      run: (id) => inboxes.get(id)?.read() ?? [{ type: 'end', problem: null }],
    },
    'terminals.type': {
      args: z.tuple([count, keys]),
      run: (id, typed) => inboxes.get(id)?.attachment.type(typed),
    },
    'terminals.resize': {
      args: z.tuple([count, terminalSizeSchema]),
      run: (id, size) => inboxes.get(id)?.attachment.resize(size),
    },
    'terminals.detach': { args: z.tuple([count]), run: detach },
  };
}

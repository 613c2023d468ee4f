import type { Readable } from 'node:stream';
import type { SudoAsker } from '../client/api.js';
import { offerOnce } from '../client/attend/sudo-broker.js';
import { askSecret, canAsk, MAX_PASSWORD_BYTES, toText } from './input.js';
import { usageError } from './failure.js';
import { askOnOwnTerminal } from './own-terminal.js';
import { withScreen } from './show/screen.js';
import { note } from './terminal.js';

/** The first line, and all that follows it, which may be a job's input. */
export async function splitFirstLine(
  input: Readable,
): Promise<[line: string, rest: AsyncIterable<Uint8Array>]> {
  const pieces = input[Symbol.asyncIterator]() as AsyncIterableIterator<Buffer>;
  let head = Buffer.alloc(0);
  for (
    let next;
    !head.includes('\n') && head.length <= MAX_PASSWORD_BYTES && !(next = await pieces.next()).done;
  )
    head = Buffer.concat([head, next.value]);
  const end = head.includes('\n') ? head.indexOf('\n') : head.length;
  if (end > MAX_PASSWORD_BYTES) throw usageError('The first line of the input is too long for a password.');
  async function* rest(): AsyncIterable<Uint8Array> {
    yield head.subarray(end + 1);
    yield* pieces;
  }
  return [toText(head.subarray(0, end)).replace(/\r$/, ''), rest()];
}

/** A password that was given is offered once. Otherwise the person is asked, if there is one. */
export function sudoAsker(given: string | undefined): SudoAsker {
  if (given !== undefined) return offerOnce(given);
  return async ({ machineName, prompt, isAgain }, signal) => {
    const question = `${machineName}${isAgain ? ' asks again (Enter to leave it out)' : ''}: ${prompt || 'Password for sudo:'} `;
    const answer = await withScreen(() =>
      canAsk() ? askSecret(question, signal) : askOnOwnTerminal(question, signal),
    );
    if (answer === undefined)
      note('sudo wants a password, and there is no terminal. Pipe it in with --sudo-password-stdin.');
    return answer || null;
  };
}

import { Wire } from '../../link/wire.js';
import { errorMessage } from '../../protocol/errors.js';
import type { ToInput } from '../../protocol/job-streams.js';
import type { InputSpool } from './input-spool.js';
import type { JobStream } from './job-stream.js';

/** More than can be on its way to a job, and so be lost with the link. */
const IN_FLIGHT_BYTES = 8 * 1024 * 1024;

/** Gives whether the job has had all of it. Throws if it never can. */
export async function feedInput(
  { stream, offset: from, hasAllInput }: JobStream,
  spool: InputSpool | undefined,
  reader: number,
): Promise<boolean> {
  if (hasAllInput) return true;
  if (!spool) throw new Error('Its input was cut short, because the program that began this run was closed.');
  const wire = new Wire<unknown, ToInput>(stream, stream);
  for (let offset = from; !stream.destroyed;) {
    const bytes = await spool.read(offset).catch((error: unknown) => {
      throw new Error(`Its input could not be read: ${errorMessage(error)}.`);
    });
    await wire.deliver({ type: bytes ? 'data' : 'end' }, bytes);
    if (!bytes) {
      // The job's side closes once it has the end. The next stream says whether that was why.
      await wire.closed;
      break;
    }
    spool.advance(reader, (offset += bytes.length) - IN_FLIGHT_BYTES);
  }
  return false;
}

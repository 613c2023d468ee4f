import type { Stream } from '../../link/streams/stream.js';
import type { Reply } from '../../protocol/subsystems/all.js';
import type { Session } from '../connections/session.js';

export type JobStream = Reply<'jobs', 'connect'> & { stream: Stream };

export async function openJobStream(session: Session, id: string): Promise<JobStream> {
  let reply = { offset: 0, hasAllInput: false };
  const stream = await session.openStream(async (number) => {
    reply = await session.ask('jobs', 'connect', { id, stream: number });
  });
  return { ...reply, stream };
}

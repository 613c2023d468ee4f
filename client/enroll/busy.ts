import { LegError, SysadmError } from '../../protocol/errors.js';
import { traitsOf } from '../../protocol/route.js';
import type { Connections } from '../connections/connections.js';
import type { Session } from '../connections/session.js';
import { listServerJobs } from '../machines/server-jobs.js';
import type { Routes } from '../routes/routes.js';
import type { Machine } from '../types.js';
import type { EnrollOptions } from './types.js';

export const BUSY_CURE = 'Wait, cancel, or force it.';

/**
 * Why the machine's server must not be stopped now, if it must not. One that is hard to reach is taken to be idle,
 * since enrolling again is how it is mended.
 */
export async function whyBusy(
  { routes, connections }: { routes: Routes; connections: Connections },
  machine: Machine,
  { ask, signal }: EnrollOptions,
): Promise<string | null> {
  const { current } = connections.to(machine.id);
  let session: Session | undefined;
  try {
    session =
      current ??
      (await routes.open(machine, { signal: AbortSignal.timeout(traitsOf(machine).pace.patienceMs / 2) }));
  } catch (error) {
    if (!(error instanceof SysadmError) || error.code !== 'ssh-needs-person') return null;
  }
  try {
    session ??= await routes.open(machine, { signal, attendant: { ask } });
    const { length } = await listServerJobs(session);
    const jobs = length === 1 ? 'A job is' : `${length} jobs are`;
    return length > 0 ? `${jobs} running there and would be interrupted.` : null;
  } catch (error) {
    // An answer that SSH did not get, or did not take, says nothing of the server.
    const isUnasked = error instanceof LegError && error.leg === 'ssh';
    return isUnasked ? `It is not known whether jobs are running there. ${error.message}` : null;
  } finally {
    if (session !== current) session?.close();
  }
}

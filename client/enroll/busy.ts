import { SysadmError } from '../../protocol/errors.js';
import { traitsOf } from '../../protocol/route.js';
import type { Connections } from '../connections/connections.js';
import type { Session } from '../connections/session.js';
import { listServerJobs } from '../machines/server-jobs.js';
import type { Routes } from '../routes/routes.js';
import type { Machine } from '../types.js';
import type { EnrollOptions } from './types.js';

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
      (await routes
        .open(machine, { signal: AbortSignal.timeout(traitsOf(machine).pace.patienceMs / 2) })
        .catch((error: unknown) => {
          if (!(error instanceof SysadmError) || error.code !== 'ssh-needs-person') throw error;
          return routes.open(machine, { signal, attendant: { ask } });
        }));
    const { length } = await listServerJobs(session);
    const jobs = length === 1 ? 'A job is' : `${length} jobs are`;
    return length > 0 ? `${jobs} running there and would be interrupted. Wait, cancel, or force it.` : null;
  } catch (error) {
    // Declining to answer SSH says nothing of the server.
    if (error instanceof SysadmError && error.message === 'Cancelled.') throw error;
    return null;
  } finally {
    if (session !== current) session?.close();
  }
}

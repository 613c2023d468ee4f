import type { Routes } from '../routes/routes.js';
import type { Machine } from '../types.js';

const PATIENCE_MS = 5000;
/** A fleet of clones may share one key. */
const MAX_ASKED = 16;

/** A shared key alone proves nothing, since it may have been copied. So each holder is asked which process it is. */
export async function noteOnTwins(
  routes: Routes,
  saved: Machine[],
  machine: Machine,
  instance: string | undefined,
): Promise<string[]> {
  const holders = saved.filter(
    ({ id, fingerprint }) => id !== machine.id && fingerprint === machine.fingerprint,
  );
  const nameIfTwin = async (other: Machine): Promise<string[]> => {
    const session = await routes.open(other, { signal: AbortSignal.timeout(PATIENCE_MS) }).catch(() => null);
    session?.close();
    return instance && session?.about?.instance === instance ? [`"${other.name}"`] : [];
  };
  const names = (await Promise.all(holders.slice(0, MAX_ASKED).map(nameIfTwin))).flat();
  if (names.length === 0) return [];
  return [
    `This is the very server that is saved as ${names.join(' and ')} too. Remove one name from the list; uninstalling either removes the server of both.`,
  ];
}

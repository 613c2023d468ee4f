import { setMaxListeners } from 'node:events';
import { errorMessage } from '../../protocol/errors.js';
import { Enrollment, type EnrollParts } from './enrollment.js';
import { ProgressTeller } from './progress.js';
import { Supplies } from './runtime/supplies.js';
import type { EnrollOptions, EnrollOutcome, EnrollRequest, UninstallRequest } from './types.js';

/** An SSH server, such as a shared jump host, starts to drop connections at ten that are logging in. */
const MACHINES_AT_ONCE = 8;

async function settle(
  name: string,
  options: EnrollOptions,
  work: () => Promise<EnrollOutcome>,
): Promise<EnrollOutcome> {
  let outcome: EnrollOutcome;
  try {
    if (options.signal?.aborted) throw new Error('Cancelled.');
    outcome = await work();
  } catch (error) {
    outcome = { name, state: 'failed', machine: null, error: errorMessage(error), notes: [] };
  }
  options.onOutcome?.(outcome);
  return outcome;
}

function oneAtATime(ask: EnrollOptions['ask']): EnrollOptions['ask'] {
  if (!ask) return undefined;
  let last: Promise<unknown> = Promise.resolve();
  return (question, signal) => {
    const answer = last.then(() => (signal.aborted ? null : ask(question, signal)));
    last = answer.catch(() => {});
    return answer;
  };
}

export async function enrollMany(
  parts: EnrollParts,
  requests: EnrollRequest[],
  given: EnrollOptions,
): Promise<EnrollOutcome[]> {
  // Before any machine is touched, so that the caller can unlock and ask again.
  await parts.identities.privateKey((await parts.identities.ensureDefault()).id);
  const options = { ...given, ask: oneAtATime(given.ask) };
  if (options.signal) setMaxListeners(0, options.signal);
  const supplies = new Supplies(parts.home, options.signal);
  const outcomes: EnrollOutcome[] = [];
  const waiting = requests.entries();
  const work = async (): Promise<void> => {
    for (const [index, request] of waiting)
      outcomes[index] = await settle(request.name, options, () =>
        new Enrollment(parts, request, options, supplies).install(),
      );
  };
  await Promise.all(Array.from({ length: MACHINES_AT_ONCE }, work));
  return outcomes;
}

export function connectOne(
  { store, routes, connections }: EnrollParts,
  name: string,
  options: EnrollOptions,
): Promise<EnrollOutcome> {
  return settle(name, options, async () => {
    const machine = store.get(name);
    new ProgressTeller(name, options.onProgress).tell('tunnel');
    routes.tryAgain(machine);
    await connections.to(machine.id).sessionBy((signal) =>
      routes.open(machine, {
        signal: AbortSignal.any([signal, options.signal ?? signal]),
        attendant: { ask: options.ask },
      }),
    );
    return { name, state: 'connected', machine, error: null, notes: [] };
  });
}

export function uninstallOne(
  parts: EnrollParts,
  request: UninstallRequest,
  options: EnrollOptions,
): Promise<EnrollOutcome> {
  const supplies = new Supplies(parts.home, options.signal);
  return settle(request.name, options, () => new Enrollment(parts, request, options, supplies).uninstall());
}

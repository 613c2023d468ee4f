import { bridgeOf } from '../../protocol/route.js';
import { newMachine, type MachineStore } from '../machines/machine-store.js';
import { nameProblem } from '../names.js';
import type { Bridge, Machine } from '../types.js';
import type { FoundServer } from './bridge-session.js';
import type { BridgeStore } from './bridge-store.js';

/** A dishonest bridge can invent servers without end. */
const MAX_UNCONFIRMED = 200;

/** A name of its own, from what it calls itself. It can never take over a name that is in use. */
function freeName(hostname: string, taken: Set<string>): string {
  const cleaned = hostname.replace(/[^\w.-]+/g, '-').slice(0, 63);
  const base = nameProblem(cleaned, 'machine') ? 'machine' : cleaned;
  let name = base;
  for (let number = 2; taken.has(name.toLowerCase()); number++) name = `${base}-${number}`;
  taken.add(name.toLowerCase());
  return name;
}

/** Adds a machine for each server that this bridge has not shown before. Unless `trusted`, each waits to be confirmed. */
export function listNewServers(
  store: MachineStore,
  bridgeStore: BridgeStore,
  bridge: Bridge,
  servers: readonly FoundServer[],
  { trusted }: { trusted: boolean },
): Machine[] {
  const seen = bridgeStore.seen(bridge.id);
  const unseen = servers.filter(({ fingerprint }) => !seen.includes(fingerprint));
  if (unseen.length === 0) return [];

  const added = store.addFrom((machines) => {
    const onBridge = machines.filter((machine) => bridgeOf(machine) === bridge.id);
    if (!trusted && onBridge.filter(({ fingerprint }) => !fingerprint).length >= MAX_UNCONFIRMED) return [];
    const listed = new Set(
      onBridge.map(({ fingerprint, announcedFingerprint }) => fingerprint ?? announcedFingerprint),
    );
    const taken = new Set(machines.map(({ name }) => name.toLowerCase()));
    return unseen.flatMap(({ hostname, fingerprint, identityId }) => {
      if (listed.has(fingerprint)) return [];
      listed.add(fingerprint);
      const pin = trusted ? { fingerprint } : { announcedFingerprint: fingerprint };
      return newMachine({
        name: freeName(hostname, taken),
        route: { kind: 'bridge', bridgeId: bridge.id },
        identityId,
        ...pin,
      });
    });
  });
  bridgeStore.setSeen(bridge.id, [
    ...seen,
    ...added.flatMap((machine) => machine.fingerprint ?? machine.announcedFingerprint ?? []),
  ]);
  return added;
}

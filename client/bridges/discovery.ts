import { bridgeOf } from '../../protocol/route.js';
import type { KnownHosts } from '../machines/known-hosts.js';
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

interface Parts {
  store: MachineStore;
  bridgeStore: BridgeStore;
  knownHosts: KnownHosts;
}

/**
 * Adds a machine for each server that this bridge has not shown before. Unless `trusted`, each waits to be
 * confirmed. So does one that has the key of a listed machine under another host name.
 */
export function listNewServers(
  { store, bridgeStore, knownHosts }: Parts,
  bridge: Bridge,
  servers: readonly FoundServer[],
  { trusted }: { trusted: boolean },
): Machine[] {
  const seen = bridgeStore.seen(bridge.id);
  const isOnBridge = (machine: Machine): boolean => bridgeOf(machine) === bridge.id;

  /** What it is remembered as, or undefined if it is listed or was. */
  function markOf({ fingerprint, hostname }: FoundServer, listed: Machine[]): string | undefined {
    const holders = listed.filter(
      (machine) => (machine.fingerprint ?? machine.announcedFingerprint) === fingerprint,
    );
    if (holders.some((machine) => (knownHosts.of(machine).hostname ?? hostname) === hostname)) return;
    const mark = holders.length > 0 ? `${fingerprint} ${hostname}` : fingerprint;
    return seen.includes(mark) ? undefined : mark;
  }

  const known = store.list().filter(isOnBridge);
  if (!servers.some((server) => markOf(server, known))) return [];
  const added = store.addFrom((machines) => {
    const listed = machines.filter(isOnBridge);
    if (!trusted && listed.filter(({ fingerprint }) => !fingerprint).length >= MAX_UNCONFIRMED) return [];
    const taken = new Set(machines.map(({ name }) => name.toLowerCase()));
    return servers
      .toSorted((left, right) => left.hostname.localeCompare(right.hostname))
      .flatMap((server) => {
        const { hostname, fingerprint, identityId } = server;
        const mark = markOf(server, listed);
        if (!mark) return [];
        const pin = trusted && mark === fingerprint ? { fingerprint } : { announcedFingerprint: fingerprint };
        const machine = newMachine({
          name: freeName(hostname, taken),
          route: { kind: 'bridge', bridgeId: bridge.id },
          identityId,
          ...pin,
        });
        seen.push(mark);
        listed.push(machine);
        knownHosts.remember(machine, { hostname });
        return machine;
      });
  });
  bridgeStore.setSeen(bridge.id, seen);
  return added;
}

import { flatten } from '../routes/flat-machine.js';
import type { Machine, MachineEntry } from '../types.js';
import type { MachineList } from './formats.js';
import { Listing } from './listing.js';
import { placeKey } from './same-machine.js';

/** Gives an entry the name of the saved machine that it stands for, so that it is not added again. */
export function matchSaved<List extends MachineList>(list: List, machines: readonly Machine[]): List {
  const listed = new Set(list.entries.map(({ name }) => name.toLowerCase()));
  const taken = new Set(machines.map(({ name }) => name.toLowerCase()));
  const [byPlace, byAddress] = [new Map<string, string>(), new Map<string, string>()];
  for (const machine of machines) {
    const { name, address, user, sshTarget, fingerprint } = flatten(machine);
    // Where the list has both names, it has told them apart.
    if (!address || listed.has(name.toLowerCase())) continue;
    byAddress.set(address, name);
    if (fingerprint) byPlace.set(placeKey({ address, user: user ?? undefined, fingerprint }), name);
    try {
      byPlace.set(placeKey({ address, user: user ?? undefined, sshTarget: sshTarget ?? undefined }), name);
    } catch {
      // The library saves any text as an SSH destination. Such a one matches nothing.
    }
  }

  const notices = new Listing();
  const entries = list.entries.map((entry): MachineEntry => {
    if (taken.has(entry.name.toLowerCase())) return entry;
    const [twin, neighbour] = [byPlace.get(placeKey(entry)), byAddress.get(entry.address)];
    if (twin && !listed.has(twin.toLowerCase())) {
      listed.add(twin.toLowerCase());
      notices.warn(entry.address, `"${entry.name}" is saved already, as "${twin}".`);
      return { ...entry, name: twin };
    }
    if (neighbour)
      notices.warn(
        entry.address,
        `"${entry.name}" has the same address as "${neighbour}". If they are one machine, remove one.`,
      );
    return entry;
  });
  return { ...list, entries, warnings: [...list.warnings, ...notices.result().warnings] };
}

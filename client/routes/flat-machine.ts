/**
 * A machine with its route spread over fields. The profile stores it so, which lets a released program share a
 * profile with this one, and `--json` prints it so.
 */
import { addressOf, bridgeOf, LOCAL_MACHINE, type MachineRoute } from '../../protocol/route.js';
import type { Machine } from '../types.js';

export interface FlatMachine extends Omit<Machine, 'route'> {
  address: string | null;
  bridgeId: string | null;
}

export function flatten(machine: Machine): FlatMachine {
  const { id, name, route, ...rest } = machine;
  return { id, name, address: addressOf(machine), bridgeId: bridgeOf(machine), ...rest };
}

export function unflatten({ address, bridgeId, ...machine }: FlatMachine): Machine {
  let route: MachineRoute;
  if (machine.id === LOCAL_MACHINE) route = { kind: 'local' };
  else if (bridgeId) route = { kind: 'bridge', bridgeId };
  else route = { kind: 'direct', address: address ?? '' };
  return { ...machine, route };
}

/**
 * A machine with its route spread over fields. The profile stores it so, which lets a released program share a
 * profile with this one, and `--json` prints it so.
 */
import { addressOf, bridgeOf, LOCAL_MACHINE, type MachineRoute } from '../../protocol/route.js';
import type { Machine } from '../types.js';

export interface FlatMachine extends Omit<Machine, 'route'> {
  address: string | null;
  bridgeId: string | null;
  /** Only for the route through SSH. A program that does not know it dials `address`, with the same pin. */
  via?: 'ssh';
  system?: boolean;
}

export function flatten(machine: Machine): FlatMachine {
  const { id, name, route, ...rest } = machine;
  if (route.kind === 'ssh')
    return {
      id,
      name,
      address: route.address,
      bridgeId: null,
      ...rest,
      sshTarget: route.target,
      via: 'ssh',
      system: route.system,
    };
  return { id, name, address: addressOf(machine), bridgeId: bridgeOf(machine), ...rest };
}

/** What system it is comes from this process, whichever stored it. */
export function asLocal({ isWindows: _stored, ...machine }: Omit<Machine, 'route'>): Machine {
  return { ...machine, route: { kind: 'local' }, ...(process.platform === 'win32' && { isWindows: true }) };
}

export function unflatten({ address, bridgeId, via, system = false, ...machine }: FlatMachine): Machine {
  if (machine.id === LOCAL_MACHINE) return asLocal(machine);
  let route: MachineRoute;
  if (bridgeId) route = { kind: 'bridge', bridgeId };
  else if (via === 'ssh' && machine.sshTarget)
    route = { kind: 'ssh', target: machine.sshTarget, system, address: address ?? '' };
  else route = { kind: 'direct', address: address ?? '' };
  return { ...machine, route };
}

import { parseFingerprint } from '../../link/fingerprint.js';
import { formatAddress, parseAddress } from '../../protocol/address.js';
import { SysadmError } from '../../protocol/errors.js';
import { isRemote, LOCAL_MACHINE, type MachineRoute } from '../../protocol/route.js';
import type { Events } from '../events.js';
import { byName, checkName, checkTags, MAX_MACHINES } from '../names.js';
import { asLocal, flatten, unflatten } from '../routes/flat-machine.js';
import { formatSshTarget, parseSshTarget } from '../ssh-target.js';
import { Collection } from '../store/collection.js';
import type { Database } from '../store/database.js';
import { newId } from '../store/ids.js';
import type { Machine, MachineEntry } from '../types.js';

const blank: Omit<Machine, 'id' | 'name' | 'route'> = {
  fingerprint: null,
  announcedFingerprint: null,
  user: null,
  identityId: null,
  retiringIdentityId: null,
  sshTarget: null,
  tags: [],
  notify: null,
};
const localMachine = asLocal({ ...blank, id: LOCAL_MACHINE, name: LOCAL_MACHINE });

export function normalAddress(address: string): string {
  return formatAddress(parseAddress(address));
}

export function directRoute(address: string): MachineRoute {
  return { kind: 'direct', address: normalAddress(address) };
}

export function sshRoute(target: string, system: boolean, address: string): MachineRoute {
  return {
    kind: 'ssh',
    target: formatSshTarget(parseSshTarget(target)),
    system,
    address: normalAddress(address),
  };
}

/** The machine's route once its SSH destination has changed. */
export function retargeted({ name, route }: Machine, target: string | null): MachineRoute {
  if (route.kind !== 'ssh') return route;
  if (!target)
    throw new SysadmError('invalid', `${name} is reached through SSH, so it needs an SSH destination.`);
  return sshRoute(target, route.system, route.address);
}

export function newMachine(fields: Partial<Machine> & Pick<Machine, 'name' | 'route'>): Machine {
  return {
    ...blank,
    ...fields,
    id: newId(),
    name: checkName(fields.name, 'machine'),
    tags: checkTags(fields.tags ?? []),
  };
}

function named(machines: Iterable<Machine>, name: string): Machine | undefined {
  const wanted = name.trim().toLowerCase();
  for (const machine of machines) if (machine.name.toLowerCase() === wanted) return machine;
}

function checkNameIsFree(machines: ReadonlyMap<string, Machine>, { id, name }: Machine): void {
  // An id is looked up before a name, so such a name would lead to the other machine.
  const holder = machines.get(name) ?? named(machines.values(), name);
  if (holder && holder.id !== id)
    throw new SysadmError('conflict', `There is already a machine named "${holder.name}".`);
}

function checkCount(machines: ReadonlyMap<string, Machine>): void {
  if (machines.size > MAX_MACHINES)
    throw new SysadmError('invalid', `A profile holds at most ${MAX_MACHINES} machines.`);
}

/** The saved machines. `local` is always among them, and stored only once it has settings. */
export class MachineStore {
  readonly #machines: Collection<Machine>;

  constructor(database: Database, events: Events) {
    this.#machines = new Collection(database, 'machines', 'machines', () => events.emit('machines'), {
      write: flatten,
      read: unflatten,
    });
  }

  refresh(): void {
    this.#machines.refresh();
  }

  list(): Machine[] {
    const remote = [...this.#machines.items.values()].filter(isRemote);
    return [this.get(LOCAL_MACHINE), ...remote.sort(byName)];
  }

  byId(id: string): Machine | undefined {
    return this.#machines.items.get(id) ?? (id === LOCAL_MACHINE ? localMachine : undefined);
  }

  find(idOrName: string): Machine | undefined {
    return this.byId(idOrName) ?? named(this.#machines.items.values(), idOrName);
  }

  get(idOrName: string): Machine {
    const machine = this.find(idOrName);
    if (!machine) throw new SysadmError('not-found', `There is no machine named "${idOrName}".`);
    return machine;
  }

  checkNameIsFree(machine: Machine): void {
    checkNameIsFree(this.#machines.items, machine);
  }

  add(machine: Machine): Machine {
    this.#machines.change((machines) => {
      checkNameIsFree(machines, machine);
      checkCount(machines.set(machine.id, machine));
    });
    return machine;
  }

  /** Adds machines chosen in sight of the latest list. */
  addFrom(choose: (machines: Machine[]) => Machine[]): Machine[] {
    return this.#machines.change((machines) => {
      const added = choose([...machines.values()]);
      for (const machine of added) checkCount(machines.set(machine.id, machine));
      return added;
    });
  }

  addEntries(entries: readonly MachineEntry[]): { added: Machine[]; known: Machine[] } {
    return this.#machines.change((machines) => {
      const byLowerName = new Map(
        [...machines.values()].map((machine) => [machine.name.toLowerCase(), machine]),
      );
      const [added, known] = [new Map<string, Machine>(), new Map<string, Machine>()];
      for (const { name, address, tags, user = null, fingerprint, sshTarget = null, throughSsh } of entries) {
        const existing = byLowerName.get(name.trim().toLowerCase());
        const machine = existing
          ? { ...existing, tags: checkTags([...existing.tags, ...tags]) }
          : newMachine({
              name,
              route:
                throughSsh && sshTarget
                  ? sshRoute(sshTarget, throughSsh.system, address)
                  : directRoute(address),
              tags,
              user,
              sshTarget,
              fingerprint: fingerprint ? parseFingerprint(fingerprint) : null,
            });
        (existing && !added.has(machine.id) ? known : added).set(machine.id, machine);
        byLowerName.set(machine.name.toLowerCase(), machine);
        checkCount(machines.set(machine.id, machine));
      }
      return { added: [...added.values()], known: [...known.values()] };
    });
  }

  update(idOrName: string, changes: Partial<Omit<Machine, 'id'>>): Machine {
    const found = this.get(idOrName);
    return this.#machines.change((machines) => {
      const current = machines.get(found.id) ?? (found.id === LOCAL_MACHINE ? localMachine : undefined);
      if (!current) throw new SysadmError('not-found', `The machine "${found.name}" has been removed.`);
      const machine = { ...current, ...changes };
      checkNameIsFree(machines, machine);
      machines.set(machine.id, machine);
      return machine;
    });
  }

  /** Makes explicit which identity machines use, before the default changes under them. */
  pinDefaultIdentity(identityId: string): void {
    this.#machines.change((machines) => {
      for (const machine of machines.values()) {
        const followsDefault = !machine.identityId && machine.fingerprint;
        if (followsDefault) machines.set(machine.id, { ...machine, identityId });
      }
    });
  }

  removeWhere(isRemoved: (machine: Machine) => boolean): void {
    this.#machines.change((machines) => {
      for (const machine of machines.values()) if (isRemoved(machine)) machines.delete(machine.id);
    });
  }

  remove(idOrName: string): void {
    const machine = this.get(idOrName);
    if (!isRemote(machine)) throw new SysadmError('invalid', 'This computer cannot be removed.');
    this.#machines.change((machines) => machines.delete(machine.id));
  }
}

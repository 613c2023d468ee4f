import { errorMessage, SysadmError } from '../../protocol/errors.js';
import { isRemote } from '../../protocol/route.js';
import type { KeysApi } from '../api.js';
import type { Connections } from '../connections/connections.js';
import type { MachineStore } from '../machines/machine-store.js';
import type { Routes } from '../routes/routes.js';
import type { Machine, RotationOutcome } from '../types.js';
import type { Identities } from './identities.js';
import { listRegisteredKeys, revokeRegisteredKey } from './registered-keys.js';

interface Parts {
  store: MachineStore;
  identities: Identities;
  routes: Routes;
  connections: Connections;
}

const MACHINES_AT_ONCE = 16;

async function forEachMachine(
  machines: readonly Machine[],
  work: (machine: Machine) => Promise<void>,
): Promise<void> {
  const queue = machines.values();
  const worker = async (): Promise<void> => {
    for (const machine of queue) await work(machine);
  };
  await Promise.all(Array.from({ length: MACHINES_AT_ONCE }, worker));
}

export function createKeysApi({ store, identities, routes, connections }: Parts): KeysApi {
  const identityOf = (machine: Machine): string | undefined => machine.identityId ?? identities.defaultId;

  async function revokeRetiring(machineId: string): Promise<void> {
    const machine = store.get(machineId);
    if (!machine.retiringIdentityId) return;
    const twin = store
      .list()
      .find(
        (other) =>
          other.fingerprint === machine.fingerprint && identityOf(other) === machine.retiringIdentityId,
      );
    if (twin)
      throw new SysadmError('conflict', `${twin.name} may be the same server, and still needs the old key.`);

    const { fingerprint } = identities.get(machine.retiringIdentityId);
    const session = await routes.open(machine);
    try {
      const listOld = async (): ReturnType<typeof listRegisteredKeys> =>
        (await listRegisteredKeys(session)).filter((key) => key.fingerprint === fingerprint);
      for (const key of await listOld()) {
        await revokeRegisteredKey(session, key).catch(async (error: unknown) => {
          // A second entry for the same server may have revoked it meanwhile.
          if ((await listOld()).length > 0) throw error;
        });
      }
    } finally {
      session.close();
    }
    store.update(machine.id, { retiringIdentityId: null });
  }

  /** The profile changes only once the new key has logged in, so a failure at any point leaves a key that works. */
  async function switchTo(identityId: string, machine: Machine): Promise<void> {
    if (identityOf(machine) === identityId) return;
    if (connections.to(machine.id).status.state === 'needs-login') {
      throw new SysadmError('login-refused', 'Its present key is refused. Log in to it first.');
    }
    if (machine.retiringIdentityId !== identityId) await revokeRetiring(machine.id);
    await routes.register(machine, identityId);
    (await routes.open({ ...machine, identityId })).close();
    store.update(machine.id, { identityId, retiringIdentityId: identityOf(machine) ?? null });
  }

  return {
    async list(idOrName) {
      const machine = store.get(idOrName);
      const ours = new Map(identities.list().map(({ fingerprint, id }) => [fingerprint, id]));
      const keys = await listRegisteredKeys(await connections.to(machine.id).session());
      return keys.map((key) => {
        const identityId = ours.get(key.fingerprint ?? '') ?? null;
        return {
          ...key,
          identityId,
          inUse: isRemote(machine) && identityId === identityOf(machine),
        };
      });
    },

    register: async (machine, identity, credentials) =>
      routes.register(store.get(machine), identity, credentials),
    revoke: async (machine, key, endJobs) =>
      revokeRegisteredKey(await connections.to(machine).session(), key, endJobs),

    async rotate(identity, options = {}) {
      const { id } = identities.get(identity);
      await identities.privateKey(id);
      if (!options.machines) identities.setDefault(id);
      const chosen = options.machines?.map((machine) => store.get(machine)) ?? store.list();
      const machines = [...new Set(chosen)].filter(isRemote);

      const outcomes = new Map<Machine, RotationOutcome>();
      const report = (machine: Machine, state: RotationOutcome['state'], error?: unknown): void => {
        const outcome = {
          machineId: machine.id,
          machineName: machine.name,
          state,
          reason: error ? errorMessage(error) : null,
        };
        outcomes.set(machine, outcome);
        options.onOutcome?.(outcome);
      };
      // Every switch comes before any revoking, since two entries may lead to one server.
      await forEachMachine(machines, (machine) =>
        switchTo(id, machine).catch((error: unknown) => report(machine, 'unchanged', error)),
      );
      await forEachMachine(
        machines.filter((machine) => !outcomes.has(machine)),
        (machine) =>
          revokeRetiring(machine.id).then(
            () => report(machine, 'rotated'),
            (error: unknown) => report(machine, 'old-key-remains', error),
          ),
      );
      return machines.flatMap((machine) => outcomes.get(machine) ?? []);
    },
  };
}

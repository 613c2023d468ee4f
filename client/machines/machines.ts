import { isDeepStrictEqual } from 'node:util';
import { probeFingerprint } from '../../link/dial.js';
import { parseFingerprint } from '../../link/fingerprint.js';
import { parseAddress } from '../../protocol/address.js';
import { SysadmError } from '../../protocol/errors.js';
import { addressOf, bridgeOf, isRemote } from '../../protocol/route.js';
import type { MachinesApi } from '../api.js';
import type { BridgeStore } from '../bridges/bridge-store.js';
import type { Connections } from '../connections/connections.js';
import type { Identities } from '../identities/identities.js';
import { checkName, checkTags } from '../names.js';
import type { Routes } from '../routes/routes.js';
import type { Database } from '../store/database.js';
import type { Machine, MachineChanges } from '../types.js';
import type { KnownHosts } from './known-hosts.js';
import { directRoute, newMachine, normalAddress, retargeted, type MachineStore } from './machine-store.js';
import { cancelServerJob, listServerJobs } from './server-jobs.js';
import { selectMachines } from './selector.js';

interface Parts {
  bridgeStore: BridgeStore;
  database: Database;
  store: MachineStore;
  knownHosts: KnownHosts;
  identities: Identities;
  routes: Routes;
  connections: Connections;
}

export function createMachinesApi(parts: Parts): MachinesApi {
  const { bridgeStore, database, store, knownHosts, identities, routes, connections } = parts;

  function remote(idOrName: string): Machine {
    const machine = store.get(idOrName);
    if (!isRemote(machine)) throw new SysadmError('invalid', 'This computer needs no trust or login.');
    return machine;
  }

  function checkedChanges(machine: Machine, changes: MachineChanges): Partial<Machine> {
    const { name, address, tags, notify, identityId, sshTarget, user } = changes;
    const checked: Partial<Machine> = {};
    if (tags) checked.tags = checkTags(tags);
    if (notify !== undefined) checked.notify = notify;
    if (!isRemote(machine)) {
      if ((name && name !== machine.name) || address || identityId || sshTarget || user) {
        throw new SysadmError('invalid', 'For this computer only tags and notifications can be changed.');
      }
      return checked;
    }
    if (name !== undefined) checked.name = checkName(name, 'machine');
    if (address !== undefined) checked.route = directRoute(address);
    if (identityId !== undefined) checked.identityId = identityId && identities.get(identityId).id;
    if (sshTarget !== undefined) checked.sshTarget = sshTarget;
    if (sshTarget !== undefined && address === undefined) checked.route = retargeted(machine, sshTarget);
    if (user !== undefined) checked.user = user;
    return checked;
  }

  function pinOf(addressText: string): string | null {
    const address = normalAddress(addressText);
    const saved = store.list().find((machine) => addressOf(machine) === address && machine.fingerprint);
    return saved?.fingerprint ?? database.setting<string>(`visited/${address}`) ?? null;
  }

  return {
    pinOf,
    list: () => store.list(),
    get: (machine) => store.get(machine),
    select(selector) {
      // Another process may just have renamed one.
      bridgeStore.refresh();
      store.refresh();
      return selectMachines(
        selector,
        store.list(),
        (machine) => bridgeStore.byId(bridgeOf(machine))?.name,
        (left, right) => knownHosts.mayBeOne(left, right),
      );
    },
    status: (machine) => connections.to(machine).status,
    health: (machine) => connections.to(machine).health,
    probe: async (address) => probeFingerprint(parseAddress(address)),
    async offeredKey(machine) {
      return (await routes.offeredKey(remote(machine))) ?? (await this.connect(machine)).offeredFingerprint;
    },
    async serverOf(idOrName) {
      const { about, hostname, isOriginal } = await connections.to(idOrName).session();
      const { fingerprint, route } = store.get(idOrName);
      return about?.instance ?? JSON.stringify([fingerprint, hostname, isOriginal || route]);
    },
    addEntries: (entries) => store.addEntries(entries),
    update: (machine, changes) => store.update(machine, checkedChanges(store.get(machine), changes)),
    remove: (machine) => store.remove(machine),

    async add({ name, address, fingerprint, credentials, identityId, tags = [] }) {
      const draft = newMachine({
        name,
        tags,
        route: directRoute(address),
        fingerprint: parseFingerprint(fingerprint),
        user: credentials?.user ?? null,
      });
      store.checkNameIsFree(draft);
      const identity = identityId ? identities.get(identityId) : await identities.ensureDefault();
      const machine = { ...draft, identityId: identity.id };
      if (credentials) await routes.register(machine, identity.id, credentials);
      (await routes.open(machine)).close();
      return store.add(machine);
    },

    trust(idOrName, confirmed) {
      const [fingerprint, before] = [parseFingerprint(confirmed), remote(idOrName)];
      // On a bridge, a server with a new key or name turns up as a newcomer, which this machine now stands for.
      if (before.fingerprint || before.announcedFingerprint !== fingerprint)
        store.removeWhere(
          (other) =>
            other.announcedFingerprint === fingerprint && isDeepStrictEqual(other.route, before.route),
        );
      if (before.fingerprint === fingerprint) knownHosts.forget(before);
      store.update(before.id, { fingerprint, announcedFingerprint: null });
      if (connections.to(before.id).status.state === 'needs-trust') connections.to(before.id).tryAgain();
    },

    async logIn(idOrName, credentials) {
      const machine = remote(idOrName);
      const identityId = machine.identityId ?? (await identities.ensureDefault()).id;
      await routes.register(machine, identityId, credentials);
      store.update(machine.id, { user: credentials.user, identityId });
      connections.to(machine.id).tryAgain();
      await connections.to(machine.id).session();
    },

    async connect(machine) {
      const connection = connections.to(machine);
      routes.tryAgain(store.get(machine));
      connection.tryAgain();
      // The status tells of a failure.
      await connection.session().catch(() => {});
      return connection.status;
    },

    async connectOnce(machine) {
      const connection = connections.to(machine);
      await connection.sessionOrFailure().catch(() => {});
      return connection.status;
    },

    async visit(addressText, credentials, confirmed) {
      const address = normalAddress(addressText);
      const fingerprint = confirmed ? parseFingerprint(confirmed) : pinOf(address);
      const machine = {
        ...newMachine({ name: 'visited', route: directRoute(address), fingerprint }),
        name: address,
      };
      const session = await routes.openByPassword(machine, credentials);
      if (confirmed) database.setSetting(`visited/${address}`, fingerprint);
      return {
        call: (namespace, name, args) => session.request(namespace, name, args),
        close: () => session.close(),
      };
    },

    ask: async (machine, subsystem, action, args) =>
      (await connections.to(machine).session()).ask(subsystem, action, args),
    call: async (machine, namespace, name, args) =>
      (await connections.to(machine).session()).request(namespace, name, args),
    runningJobs: async (machine) => listServerJobs(await connections.to(machine).session()),
    cancelJob: async (machine, jobId) => cancelServerJob(await connections.to(machine).session(), jobId),
  };
}

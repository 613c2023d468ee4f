import { probeBridge } from '../../link/dial.js';
import { parseFingerprint } from '../../link/fingerprint.js';
import { BRIDGE_PORT, formatAddress, parseAddress } from '../../protocol/address.js';
import { bridgeOf } from '../../protocol/route.js';
import type { BridgesApi } from '../api.js';
import type { Identities } from '../identities/identities.js';
import type { KnownHosts } from '../machines/known-hosts.js';
import type { MachineStore } from '../machines/machine-store.js';
import { checkName } from '../names.js';
import type { Routes } from '../routes/routes.js';
import { newId } from '../store/ids.js';
import type { BridgeConnections } from './bridge-connections.js';
import type { BridgeStore } from './bridge-store.js';
import { listNewServers } from './discovery.js';

interface Parts {
  bridgeStore: BridgeStore;
  bridgeConnections: BridgeConnections;
  store: MachineStore;
  knownHosts: KnownHosts;
  routes: Routes;
  identities: Identities;
}

export function createBridgesApi(parts: Parts): BridgesApi {
  const { bridgeStore, bridgeConnections, store, identities } = parts;
  return {
    list: () => bridgeStore.list(),
    get: (bridge) => bridgeStore.get(bridge),
    status: (bridge) => bridgeConnections.status(bridge),
    probe: async (address) => probeBridge(parseAddress(address, BRIDGE_PORT)),

    async add({ name, address, fingerprint, identityId }) {
      const bridge = {
        id: newId(),
        name: checkName(name, 'bridge'),
        address: formatAddress(parseAddress(address, BRIDGE_PORT)),
        fingerprint: parseFingerprint(fingerprint),
        identityId: (identityId ? identities.get(identityId) : await identities.ensureDefault()).id,
      };
      bridgeStore.checkRoomFor(bridge);
      const session = await bridgeConnections.open(bridge, () => {});
      try {
        const servers = await session.servers();
        // The machines first, or another process could see the bridge and list its servers as latecomers.
        const machines = listNewServers(parts, bridge, servers, { trusted: true });
        bridgeStore.save(bridge);
        // Each says now which machine it is, before it can be cloned. One that fails to is known by its name.
        const trusted = machines.filter(({ fingerprint }) => fingerprint);
        await Promise.allSettled(trusted.map(async (machine) => (await parts.routes.open(machine)).close()));
        bridgeConnections.release(bridge.id);
        return { bridge, machines, problem: session.problem ?? null };
      } finally {
        session.close();
      }
    },

    async connect(idOrName) {
      const connection = bridgeConnections.to(idOrName);
      connection.tryAgain();
      // The status tells of a failure.
      await connection.sessionOrFailure().then(
        (session) => session.servers(),
        () => {},
      );
      return bridgeConnections.status(idOrName);
    },

    async rescan(idOrName) {
      const bridge = bridgeStore.get(idOrName);
      const servers = await (await bridgeConnections.to(bridge.id).sessionOrFailure()).servers();
      bridgeStore.setSeen(bridge.id, []);
      return listNewServers(parts, bridge, servers, { trusted: false });
    },

    update(idOrName, { name, address, fingerprint, identityId }) {
      return bridgeStore.save({
        ...bridgeStore.get(idOrName),
        ...(name !== undefined && { name: checkName(name, 'bridge') }),
        ...(address !== undefined && { address: formatAddress(parseAddress(address, BRIDGE_PORT)) }),
        ...(fingerprint !== undefined && { fingerprint: parseFingerprint(fingerprint) }),
        ...(identityId !== undefined && { identityId: identities.get(identityId).id }),
      });
    },

    remove(idOrName) {
      const { id } = bridgeStore.get(idOrName);
      store.removeWhere((machine) => bridgeOf(machine) === id);
      bridgeStore.remove(id);
    },
  };
}

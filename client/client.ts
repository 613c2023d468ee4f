import { join, resolve } from 'node:path';
import type { Client, ClientOptions } from './api.js';
import { BridgeConnections } from './bridges/bridge-connections.js';
import { BridgeStore } from './bridges/bridge-store.js';
import { createBridgesApi } from './bridges/bridges.js';
import { computerMark } from './computer.js';
import { Connections } from './connections/connections.js';
import { examine } from './doctor/examine.js';
import { createEnrollmentApi } from './enroll/enrollment-api.js';
import { Events } from './events.js';
import { Identities } from './identities/identities.js';
import { createKeysApi } from './identities/keys.js';
import { Vault } from './identities/vault.js';
import { Log } from './log.js';
import { KnownHosts } from './machines/known-hosts.js';
import { MachineStore } from './machines/machine-store.js';
import { createMachinesApi } from './machines/machines.js';
import { defaultHome } from './profile.js';
import { watchProfile } from './profile-watch.js';
import { launchIdleExitingServer } from './routes/embedded.js';
import { Routes } from './routes/routes.js';
import { SshWays } from './routes/ssh-ways.js';
import { Driver } from './runs/driver.js';
import { EnvKey } from './runs/env-key.js';
import { EnvMigration } from './runs/env-migration.js';
import { EnvSealer } from './runs/env-sealer.js';
import { OutputStore } from './runs/output-store.js';
import { Retention } from './runs/retention.js';
import { RunStore } from './runs/run-store.js';
import { Runs } from './runs/runs.js';
import { SavedCommands } from './saved-commands.js';
import { Database } from './store/database.js';

/** Opens a profile. Call `close()` when done. */
export function openClient(options: ClientOptions = {}): Client {
  const home = resolve(options.home ?? defaultHome());
  const isResident = options.resident ?? false;
  const startupNotices: string[] = [];
  const events = new Events();
  const database = Database.open(home, (notice) => startupNotices.push(notice));
  const log = new Log(home, events);
  for (const notice of startupNotices) log.note('profile', notice);
  events.on('notice', (notice) => log.note('profile', notice));

  const machineStore = new MachineStore(database, events);
  const bridgeStore = new BridgeStore(database, events);
  const vault = new Vault(database, events, options.passphrase ?? process.env.SYSADM_PASSPHRASE);
  const identities = new Identities(database, events, vault, machineStore, bridgeStore);
  const knownHosts = new KnownHosts(database);
  const bridgeConnections = new BridgeConnections({
    database,
    events,
    log,
    knownHosts,
    bridgeStore,
    store: machineStore,
    identities,
    isResident,
  });
  const computer = computerMark(database);
  const embedded = {
    dataDir: join(home, `server${computer}`),
    launch: options.launchEmbedded ?? launchIdleExitingServer,
  };
  const routes = new Routes({
    bridgeConnections,
    identities,
    log,
    store: machineStore,
    knownHosts,
    sshWays: new SshWays(home, database, log),
    embedded,
  });
  const connections = new Connections({ database, events, log, store: machineStore, routes, isResident });
  bridgeConnections.on('appeared', (machineId) => connections.to(machineId).noteAppeared());
  const machineParts = {
    bridgeStore,
    bridgeConnections,
    database,
    store: machineStore,
    identities,
    routes,
    knownHosts,
    log,
    connections,
  };
  const machines = createMachinesApi(machineParts);
  const saved = new SavedCommands(database, events, machineStore, bridgeStore, machines.select);

  const retention = new Retention(database, events);
  const sealer = new EnvSealer(new EnvKey(home, database, events, vault, log), vault);
  const envMigration = new EnvMigration(database, sealer, log);
  envMigration.advance();
  const history = {
    database,
    events,
    store: new RunStore(database),
    output: new OutputStore(database),
    retention,
    sealer,
  };
  const driver = new Driver({ ...history, home, computer, machines: machineStore, connections, isResident });
  const runs = new Runs({ ...history, machines: machineStore, connections, driver });
  const stopWatching = watchProfile({
    ...history,
    driver,
    envMigration,
    isResident,
    caches: [identities, bridgeStore, machineStore, saved, retention],
  });

  // Once the caller has had its turn to subscribe.
  queueMicrotask(() => {
    if (!database.isOpen) return;
    bridgeConnections.reconcile();
    connections.reconcile();
  });

  return {
    home,
    startupNotices,
    machines,
    bridges: createBridgesApi(machineParts),
    enrollment: createEnrollmentApi({ ...machineParts, home, database }),
    examine: (machine) => examine(machineParts, machineStore.get(machine)),
    vault,
    identities,
    keys: createKeysApi(machineParts),
    runs,
    saved,
    log,
    on: (name, listener) => events.on(name, listener),
    wake() {
      bridgeConnections.wake();
      connections.wake();
    },
    close() {
      if (!database.isOpen) return;
      stopWatching();
      driver.close();
      connections.close();
      bridgeConnections.close();
      runs.close();
      database.close();
    },
  };
}

import { userInfo } from 'node:os';
import { expect, onTestFinished } from 'vitest';
import { fileOf, startBehind, startRelay, succeed } from '../../bridge/relay.js';
import { startDesktopSession } from '../../desktop/support/session.js';
import { startDaemon } from '../../support/daemon.js';
import { createProfile, testKey } from '../../support/profile.js';

/** Its keys are under a keychain of the test's own. A passphrase would more than double the cost of each login. */
export async function createKeychainProfile() {
  const session = await startDesktopSession({ tray: false });
  onTestFinished(session.stop);
  const profile = createProfile();
  Object.assign(profile.env, {
    SYSADM_PASSPHRASE: '',
    DBUS_SESSION_BUS_ADDRESS: session.env.DBUS_SESSION_BUS_ADDRESS,
  });
  return profile;
}

/** A server that lets `testKey()` in. It checks no passwords, so no account of this machine is ever tried. */
export async function startServer(version) {
  const server = await startDaemon({ program: version.server, flags: ['--no-password-auth'] });
  await succeed(
    server,
    'import-key',
    userInfo().username,
    fileOf(testKey().publicKey),
    'desk',
    'desk@example.org',
  );
  return server;
}

/** A server `web` with a port and a server `nas` behind a bridge, all of one version. */
export async function startSite(version) {
  const [web, bridge] = await Promise.all([startServer(version), startRelay({ program: version.bridge })]);
  const nas = await startBehind(bridge, { program: version.server });
  return { web, bridge, nas };
}

/** Adds the bridge as `relay`, and gives the servers on it these names in place of their host name. */
export async function addBridge(sysadm, bridge, servers) {
  await sysadm.ok(`bridge add relay ${bridge.address} --fingerprint ${bridge.fingerprint}`);
  const found = await sysadm.json('machine list bridge:relay --json');
  for (const [name, server] of Object.entries(servers)) {
    const machine = found.find(({ fingerprint }) => fingerprint === server.fingerprint);
    expect(machine, `${name} on the bridge`).toBeDefined();
    await sysadm.ok(`machine edit ${machine.name} --name ${name}`);
  }
}

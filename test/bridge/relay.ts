import { writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { expect } from 'vitest';
import { openBridgeList } from '../../server/bridge-list.js';
import { startDaemon } from '../support/daemon.js';
import { registerKey } from '../support/fleet.js';
import { testKey } from '../support/profile.js';
import { scratchFolder } from '../support/scratch.js';

export function fileOf(text) {
  const path = join(scratchFolder(), 'key.pem');
  writeFileSync(path, text);
  return path;
}

export async function succeed(daemon, ...args) {
  const result = await daemon.command(...args);
  expect(result).toMatchObject({ code: 0 });
  return result.stdout;
}

/** A real bridge that lets `testKey()` in. Another release's `program` writes its own records. */
export async function startRelay(options = {}) {
  const bridge = await startDaemon({ name: 'sysadm-bridge', ...options });
  if (options.program) await succeed(bridge, 'import-key', 'desk', fileOf(testKey().publicKey));
  else registerKey(bridge, 'desk');
  return Object.assign(bridge, { serverCount: 0 });
}

async function setUpAsDocumented(bridge, address, key, options) {
  const server = await startDaemon(options);
  await succeed(bridge, 'import-key', 'nas', fileOf(await succeed(server, 'bridge', 'export-key')));
  await succeed(server, 'import-key', userInfo().username, fileOf(key.publicKey));
  await succeed(server, 'bridge', 'add', 'relay', address, '--fingerprint', bridge.fingerprint);
  return server;
}

/** The same records, without four commands and a new RSA key. */
function setUpQuickly(bridge, address, key, options) {
  const [dataDir, ownKey] = [scratchFolder(), testKey(10 + bridge.serverCount++)];
  writeFileSync(join(dataDir, 'bridge-key.pem'), ownKey.privateKey);
  registerKey(bridge, 'nas', ownKey);
  registerKey({ dataDir }, userInfo().username, key);
  const listed = { name: 'relay', address, fingerprint: bridge.fingerprint };
  openBridgeList(dataDir, console.error).create('relay', listed);
  return startDaemon({ dataDir, ...options });
}

/** A server with no port of its own. With a `program`, it is set up as docs/bridge.md says. */
export async function startBehind(
  bridge,
  { address = bridge.address, key = testKey(), news = 'Bridge relay: connected', ...options } = {},
) {
  const setUp = options.program ? setUpAsDocumented : setUpQuickly;
  const server = await setUp(bridge, address, key, { flags: ['--bridge-only'], ...options });
  await expect.poll(() => server.printed.stderr).toMatch(new RegExp(news));
  return server;
}

import { writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { expect } from 'vitest';
import { startDaemon } from '../support/daemon.js';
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

/** A real bridge that lets `testKey()` in. */
export async function startRelay(options = {}) {
  const bridge = await startDaemon({ name: 'sysadm-bridge', ...options });
  await succeed(bridge, 'import-key', 'desk', fileOf(testKey().publicKey));
  return bridge;
}

/** A server with no port of its own, set up as docs/bridge.md says. */
export async function startBehind(
  bridge,
  { address = bridge.address, key = testKey(), news = 'Bridge relay: connected', ...options } = {},
) {
  const server = await startDaemon({ flags: ['--bridge-only'], ...options });
  await succeed(bridge, 'import-key', 'nas', fileOf(await succeed(server, 'bridge', 'export-key')));
  await succeed(server, 'import-key', userInfo().username, fileOf(key.publicKey));
  await succeed(server, 'bridge', 'add', 'relay', address, '--fingerprint', bridge.fingerprint);
  await expect.poll(() => server.printed.stderr).toMatch(new RegExp(news));
  return server;
}

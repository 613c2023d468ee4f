import { userInfo } from 'node:os';
import { onTestFinished } from 'vitest';
import { KeyList } from '../../link/serving/key-list.js';
import { startDaemon } from './daemon.js';
import { testKey } from './profile.js';
import { startProxy } from './tcp-proxy.js';

export function wireKeyOf({ publicKey }) {
  return Buffer.from(publicKey).toString('base64');
}

export function registerKey({ dataDir }, owner, key = testKey()) {
  new KeyList(dataDir, console.error).register({
    owner,
    wireKey: wireKeyOf(key),
    nickname: 'first',
    email: '',
  });
}

/** A daemon on which `testKey()` logs in as whoever runs the tests. */
export async function startKeyedDaemon(options = {}) {
  const daemon = await startDaemon(options);
  registerKey(daemon, userInfo().username);
  return daemon;
}

/** Adds a new daemon under each name, reached through a link that the test can break. */
export async function addServers(client, names, flags = []) {
  const servers = await Promise.all(names.map(() => startKeyedDaemon({ flags })));
  const added = [];
  for (const [index, server] of servers.entries()) {
    const proxy = await startProxy(server.port);
    onTestFinished(proxy.close);
    await client.machines.add({
      name: names[index],
      address: `127.0.0.1:${proxy.port}`,
      fingerprint: server.fingerprint,
    });
    added.push({ server, proxy });
  }
  return added;
}

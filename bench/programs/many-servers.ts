import { userInfo } from 'node:os';
import { join } from 'node:path';
import type { MachineEntry } from '../../client/types.js';
import { startServer } from '../../server/start-server.js';
import { takeOrders } from '../support/orders.js';

takeOrders(async ({ folder, names, publicKey }: { folder: string; names: string[]; publicKey: string }) => {
  const machines: MachineEntry[] = [];
  for (const name of names) {
    const server = await startServer({
      dataDir: join(folder, name),
      host: '127.0.0.1',
      port: 0,
      isFrontless: true,
    });
    server.importKey(userInfo().username, publicKey);
    machines.push({
      name,
      address: `127.0.0.1:${server.port}`,
      fingerprint: server.fingerprint,
      tags: ['fleet'],
    });
  }
  return machines;
});

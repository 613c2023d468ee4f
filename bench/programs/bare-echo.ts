import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { WebSocketServer } from 'ws';
import { takeOrders } from '../support/orders.js';

takeOrders(async ({ dataDir }: { dataDir: string }) => {
  const [key, cert] = ['tls-key.pem', 'tls-cert.pem'].map((name) => readFileSync(join(dataDir, name)));
  const server = createServer({ key, cert });
  new WebSocketServer({ server }).on('connection', (socket) => {
    socket.on('message', (data: Buffer) =>
      socket.send(JSON.stringify({ ...JSON.parse(data.toString()), name: 'response' })),
    );
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return (server.address() as AddressInfo).port;
});

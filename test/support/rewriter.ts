import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';

/** Stands before a real daemon, with its TLS key, and lets `rewrite` change each JSON message that it sends. */
export async function startRewriter(daemon, rewrite) {
  const [key, cert] = ['tls-key.pem', 'tls-cert.pem'].map((name) => readFileSync(join(daemon.dataDir, name)));
  const server = createServer({ key, cert });
  const sockets = new WebSocketServer({ server }).on('connection', (near) => {
    const far = new WebSocket(`wss://${daemon.address}`, { rejectUnauthorized: false });
    near.pause();
    far.on('open', () => near.resume());
    near.on('message', (data, binary) => far.send(data, { binary }));
    far.on('message', (data, isBinary) => {
      if (isBinary) return near.send(data);
      const message = JSON.parse(data);
      rewrite(message);
      near.send(JSON.stringify(message));
    });
    for (const [one, other] of [
      [near, far],
      [far, near],
    ])
      one.on('error', () => {}).on('close', () => other.terminate());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    for (const socket of sockets.clients) socket.terminate();
    server.close();
  });
  return { address: `127.0.0.1:${server.address().port}` };
}

import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { onTestFinished } from 'vitest';

const [FAILURE, LIST, LISTED, SIGN] = [5, 11, 12, 13];

function field(value) {
  const length = Buffer.alloc(4);
  length.writeUInt32BE(Buffer.byteLength(value));
  return Buffer.concat([length, Buffer.from(value)]);
}

/** An SSH agent with one key, which counts how often it is asked to sign: each time, a real one would blink. */
export async function startAgent(path, kind: 'security key' | 'smart card' | 'locked key') {
  const [isCard, isFido] = [kind === 'smart card', kind === 'security key'];
  const type = isFido ? 'sk-ssh-ed25519@openssh.com' : 'ssh-ed25519';
  const key = Buffer.concat([type, randomBytes(32), ...(isFido ? ['ssh:'] : [])].map(field));
  const agent = { touches: 0, publicKey: `${type} ${key.toString('base64')}` };
  const listing = Buffer.concat([
    Buffer.from([LISTED, 0, 0, 0, 1]),
    field(key),
    field(isCard ? 'cardno:1' : 'key'),
  ]);
  const server = createServer((socket) => {
    let pending = Buffer.alloc(0);
    socket
      .on('error', () => {})
      .on('data', (chunk) => {
        pending = Buffer.concat([pending, chunk]);
        if (pending.length < 4 || pending.length < 4 + pending.readUInt32BE()) return;
        if (pending[4] === SIGN) agent.touches++;
        socket.write(field(pending[4] === LIST ? listing : Buffer.from([FAILURE])));
        pending = Buffer.alloc(0);
      });
  });
  await once(server.listen(path), 'listening');
  onTestFinished(() => void server.close());
  return agent;
}

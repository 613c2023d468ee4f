import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { onTestFinished } from 'vitest';

/** The two ends of a real connection. */
export async function socketPair() {
  const listener = createServer();
  await once(listener.listen(0, '127.0.0.1'), 'listening');
  const one = connect({ port: listener.address().port, host: '127.0.0.1', noDelay: true });
  const [other] = await once(listener, 'connection');
  listener.close();
  onTestFinished(() => [one, other].forEach((end) => end.destroy()));
  return [one, other.setNoDelay(true)];
}

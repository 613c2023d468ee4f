import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/** A loopback link that a test can cut, stall, or make lose one direction. */
export async function startProxy(targetPort: number) {
  const pairs = new Set<{ client; server }>();
  let onBytesUp;
  const proxy = {
    port: 0,
    targetPort,
    /** While set, new connections are closed at once. */
    isDown: false,
    connections: 0,
    bytesUp: 0,
    /** Closes every connection. */
    cut() {
      for (const { client, server } of pairs) {
        client.destroy();
        server.destroy();
      }
    },
    /** Stops the present connections without closing them. Gives the function that lets the held bytes go on. */
    stall(direction: 'up' | 'down' | 'both' = 'both') {
      const held = [...pairs]
        .flatMap(({ client, server }) => [
          ...(direction === 'down' ? [] : [[client, server]]),
          ...(direction === 'up' ? [] : [[server, client]]),
        ])
        .filter(([from]) => !from.isHeld);
      for (const [from, to] of held) Object.assign(from.unpipe(to).pause(), { isHeld: true });
      return () => {
        for (const [from, to] of held) Object.assign(from, { isHeld: false }).pipe(to);
      };
    },
    /** Stalls, and resolves, once this many bytes in all have gone up. */
    stallAfter: (bytes: number) =>
      new Promise<void>((resolve) => {
        onBytesUp = () => {
          if (proxy.bytesUp < bytes) return;
          onBytesUp = undefined;
          proxy.stall();
          resolve();
        };
      }),
    /** Hangs up on the clients only, so that what a stall holds for the server can still arrive. */
    cutClientSide() {
      for (const pair of pairs) {
        const late = pair.client.read();
        Object.assign(pair, { late }).client.removeAllListeners('close').destroy();
        pair.server.unpipe().resume();
      }
    },
    /** Delivers what `cutClientSide` left under way, and resolves once the server has answered it. */
    async deliverLate() {
      const stranded = [...pairs].filter((pair) => pair.late);
      await Promise.all(stranded.map(({ server, late }) => (server.write(late), once(server, 'data'))));
      return stranded.length;
    },
    get heldBytesUp() {
      return [...pairs].reduce((sum, { client }) => sum + client.readableLength, 0);
    },
    close() {
      proxy.cut();
      listener.close();
    },
  };
  const listener = createServer({ noDelay: true }, (client) => {
    if (proxy.isDown) return void client.destroy();
    proxy.connections++;
    const server = connect({ host: '127.0.0.1', port: proxy.targetPort, noDelay: true });
    const pair = { client, server };
    pairs.add(pair);
    for (const [from, to] of [
      [client, server],
      [server, client],
    ]) {
      from
        .on('error', () => {})
        .on('close', () => (pairs.delete(pair), to.destroy()))
        .pipe(to);
    }
    client.on('data', (bytes) => {
      proxy.bytesUp += bytes.length;
      onBytesUp?.();
    });
  });
  await once(listener.listen(0, '127.0.0.1'), 'listening');
  proxy.port = listener.address().port;
  return proxy;
}

import { startScriptedPeer } from '../support/original-server.js';

/**
 * A bridge that lets anyone in, pairs everyone, and speaks the original's text framing. `meddle` sees each
 * relayed body and gives the bodies to pass on in its place.
 */
export async function startDishonestBridge() {
  const peers = new Map();
  let count = 0;
  const bridge = {
    challenge: 'bridgeChallenge0123456789',
    answers: [],
    seen: [],
    meddle: (body, _from: 'client' | 'server') => [body],
    /** Sends a body to every peer of one type, as if from the other. */
    inject(to: 'client' | 'server', body) {
      for (const target of peers.values()) {
        for (const [id, other] of peers)
          if (target.type === to && other.type !== to) target.socket.send(`${id}\n${body}`);
      }
    },
    has: (type) => [...peers.values()].some((peer) => peer.type === type),
  };

  function announce() {
    for (const { socket, type } of peers.values()) {
      const available_connections = [...peers].filter(([, other]) => other.type !== type).map(([id]) => id);
      socket.send(
        JSON.stringify({ namespace: 'events', name: 'bridge', id: '', args: { available_connections } }),
      );
    }
  }

  const listener = await startScriptedPeer((socket) => {
    const id = `::{peer-${++count}}`;
    let type;
    const send = (name, messageId, args) =>
      socket.send(JSON.stringify({ namespace: 'rpc', name, id: messageId, args }));
    send('identify', 'who', '');
    socket.on('close', () => peers.delete(id) && announce());
    socket.on('message', (data) => {
      const text = data.toString();
      if (!text.startsWith('{')) {
        const [toId, body] = text.split('\n');
        bridge.seen.push({ from: type, body });
        for (const passed of bridge.meddle(body, type)) peers.get(toId)?.socket.send(`${id}\n${passed}`);
        return;
      }
      const { id: messageId, name, args } = JSON.parse(text);
      if (messageId === 'who') type = args.type;
      else if (name === 'auth_ssl' && args === '')
        send('response', messageId, { test_string: bridge.challenge });
      else if (name === 'auth_ssl') {
        bridge.answers.push(args.encrypted_string);
        send('response', messageId, ['token', 0]);
        send('settings', 'keys', { action: 'list_ssl_checksums' });
      } else if (args.md5_keys) {
        peers.set(id, { socket, type });
        announce();
      }
    });
  });
  return Object.assign(bridge, listener);
}

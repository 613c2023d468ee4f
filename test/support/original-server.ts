import { generateKeyPairSync, publicDecrypt } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:https';
import { onTestFinished } from 'vitest';
import { WebSocketServer } from 'ws';
import { selfSignedCertificate } from '../../link/certificate.js';
import { fingerprintOf } from '../../link/fingerprint.js';

function newTlsKey() {
  const pair = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const key = pair.privateKey.export({ type: 'pkcs8', format: 'pem' });
  return { ...pair, pem: { key, cert: selfSignedCertificate(pair.privateKey, 'peer', 1) } };
}

/** A TLS WebSocket listener on loopback with a key of its own, for peers that a test scripts. */
export async function startScriptedPeer(onConnection) {
  const { privateKey, publicKey, pem } = newTlsKey();
  const server = createServer(pem);
  const sockets = new WebSocketServer({ server }).on('connection', (socket) =>
    onConnection(socket.on('error', () => {})),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const dropAll = () => sockets.clients.forEach((socket) => socket.terminate());
  onTestFinished(() => {
    dropAll();
    server.close();
  });
  return {
    address: `127.0.0.1:${server.address().port}`,
    fingerprint: fingerprintOf(publicKey),
    privateKey,
    sockets: sockets.clients,
    dropAll,
    /** As the original does at each start. */
    changeKey() {
      server.setSecureContext(newTlsKey().pem);
      dropAll();
    },
  };
}

/** Answers as the original server does, and nothing more. It runs no commands: the test says how jobs end. */
export async function startOriginalServer() {
  const state = {
    challenge: 'k3Jd8sLq0ZpX7vBn2MwA',
    keys: [],
    jobs: new Map(),
    requests: [],
    mayRun: true,
    rights: 'read/write',
    /** The original acknowledges a kill and does nothing. */
    obeysKill: false,
    hasCrashed: false,
  };
  const subscribers = new Set();
  const emit = (args, wrapped = false) => {
    const event = wrapped
      ? { name: 'event', args: { name: 'dispatcher', args } }
      : { name: 'dispatcher', args };
    for (const socket of subscribers) socket.send(JSON.stringify({ id: '', namespace: 'events', ...event }));
  };
  const isAnswer = (answer) =>
    state.keys.some(
      (key) =>
        publicDecrypt(Buffer.from(key, 'base64'), Buffer.from(answer, 'base64')).toString() ===
        state.challenge,
    );

  function dispatcher({ action, job_id, ...jobs }) {
    if (action === 'list')
      return {
        jobs: {
          no_queue: Object.fromEntries(
            [...state.jobs].map(([id, commands]) => [id, { commands, state: 'running' }]),
          ),
        },
      };
    if (action === 'kill') {
      const jobs = state.jobs.has(job_id) ? [job_id] : [];
      if (state.obeysKill) state.jobs.delete(job_id);
      return { killed: { jobs } };
    }
    if (state.rights === 'read') state.hasCrashed = true;
    if (!state.mayRun) return 403;
    for (const [id, commands] of Object.entries(jobs)) {
      state.jobs.set(id, commands);
      setImmediate(() => emit({ process_id: id, state: 'running' }));
    }
    return { started: Object.keys(jobs) };
  }

  function answer(socket, { namespace, name, args }) {
    if (name === 'identify') return { hostname: 'old', type: 'server' };
    if (name === 'auth_ssl' && args === '') return { test_string: state.challenge };
    if (name === 'auth' || name === 'auth_ssl') {
      const isRight = name === 'auth' ? args.password === 'right' : isAnswer(args.encrypted_string);
      // While another login is live, a wrong password gets an empty token, and with it that login's account.
      const borrowsLogin = !isRight && name === 'auth' && [...peer.sockets].some(({ isIn }) => isIn);
      socket.isIn = isRight || borrowsLogin;
      if (borrowsLogin) return ['', 0];
      return socket.isIn ? ['Tq81mZr0cV5yHh3LxPe9', 0] : 401;
    }
    if (!socket.isIn) return 401;
    if (namespace === 'events' && subscribers.add(socket)) return { subscribe: 'dispatcher' };
    if (namespace !== 'rpc') return 404;
    if (name === 'query') return { 'rpc/dispatcher': state.rights, 'rpc/settings': 'read/write' };
    if (name === 'dispatcher') return dispatcher(args);
    if (name !== 'settings') return 404;
    if (args.action === 'register_ssl_cert' && state.keys.push(args.pub_key)) return {};
    if (args.action === 'list_ssl_certs')
      return { ops: Object.fromEntries(state.keys.map((key) => [key, 'Nickname: desk'])) };
    return 400;
  }

  const peer = await startScriptedPeer((socket) =>
    socket.on('message', (data) => {
      const request = JSON.parse(data.toString());
      state.requests.push(request);
      if (request.name === 'auth_clear') return;
      const args = answer(socket, request);
      const message = { 400: 'Bad Request', 401: 'Unauthorized', 403: 'Forbidden', 404: 'Not Found' }[args];
      const reply =
        typeof args === 'number'
          ? { namespace: 'error', name: 'error', args: { code: String(args), message } }
          : { namespace: request.namespace, name: 'response', args };
      socket.send(JSON.stringify({ id: request.id, ...reply }));
    }),
  );
  return Object.assign(state, peer, { emit });
}

/** A front that has been taken over: the server starts it as its own, and the test says what it sends. */
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { projectRoot } from '../../build/bundles.js';
import { messagesIn, Pipe } from '../../server/front/pipe.js';
import { startDaemon } from '../support/daemon.js';
import { scratchFolder } from '../support/scratch.js';

export const FRONT_UID = 65534;

/** `port` is the one that it claims to listen on. */
export async function startWithDishonestFront({ port = 12150, ...options } = {}) {
  const folder = scratchFolder();
  const [program, path] = [join(folder, 'server.cjs'), join(folder, 'front.sock')];
  // Today's server, but for its front, which only joins the pipe to this test.
  writeFileSync(
    program,
    `if (process.argv[2] === 'internal-front') {
       const net = require('node:net'), [pipe, test] = [new net.Socket({ fd: 3 }), net.connect(${JSON.stringify(path)})];
       for (const end of [pipe, test]) end.on('close', process.exit).on('error', () => {});
       pipe.pipe(test).pipe(pipe);
     } else eval(require('node:fs').readFileSync(${JSON.stringify(join(projectRoot, 'dist/sysadm-server.cjs'))}, 'utf8'));`,
  );
  const fronts = [];
  const listener = createServer((socket) => {
    onTestFinished(() => void socket.destroy());
    const front = takeOver(socket, port);
    front.pipe.wire.once('message', () => {
      front.pipe.send({ type: 'listening', addresses: [{ host: '127.0.0.1', port }], uid: FRONT_UID });
      fronts.push(front);
    });
  });
  onTestFinished(() => void listener.close());
  await once(listener.listen(path), 'listening');
  // With a prefix, the fingerprint is not asked of the port.
  const daemon = await startDaemon({ program, prefix: ['env'], ...options });
  return {
    daemon,
    /** The next one that the server has started. */
    async nextFront() {
      await expect.poll(() => fronts.length).toBeGreaterThan(0);
      return fronts.shift();
    },
  };
}

function takeOver(socket, port) {
  const pipe = new Pipe(socket, {});
  const [heard, received] = [[], []];
  pipe.wire.on('message', (message, bytes) => {
    heard.push({ ...message, text: String(bytes) });
    if (message.type === 'texts')
      received.push(...messagesIn(message, bytes).map((text) => ({ on: message.id, ...JSON.parse(text) })));
  });
  let [latestId, asked] = [0, 0];
  const arrivalFrom = (peer = { host: '192.0.2.7', port: 40000 }, ownPort = port) => ({
    peer,
    own: { host: '127.0.0.1', port: ownPort },
    presented: null,
  });
  async function hear(matches) {
    await expect.poll(() => heard.some(matches)).toBe(true);
    return heard.findLast(matches);
  }
  function open(opening) {
    const id = ++latestId;
    pipe.send({ ...opening, id });
    return {
      id,
      hear: (type) => hear((message) => message.id === id && message.type === type),
      async ask(path, args = {}) {
        const [[namespace, name], number] = [path.split('/'), ++asked];
        pipe.forward(id, JSON.stringify({ namespace, name, id: number, args }));
        const find = () => received.find((reply) => reply.on === id && reply.id === number);
        await expect.poll(find).toBeDefined();
        return { status: find().name === 'response' ? 200 : find().args.code, args: find().args };
      },
    };
  }
  return {
    pipe,
    heard,
    open,
    arrivalFrom,
    openSocket: (peer?, ownPort?) => open({ type: 'socket', arrival: arrivalFrom(peer, ownPort) }),
    /** Gives the status. */
    async rest(path, body, credentials?) {
      const [{ id, hear: hearOf }, [namespace, name]] = [
        open({ type: 'rest', arrival: arrivalFrom() }),
        path.split('/'),
      ];
      pipe.send({ type: 'request', id, head: { isGet: false, namespace, name, credentials } });
      if (!credentials) {
        await hearOf('want-body');
        pipe.send({ type: 'body', id, isWhole: true }, Buffer.from(JSON.stringify(body)));
      }
      return (await hear((answer) => answer.id === id && /reply|refusal/.test(answer.type))).status ?? 200;
    },
  };
}

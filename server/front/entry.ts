/** The front: it starts as root to load its code and bind the ports, and gives that up before it reads from anyone. */
import { Socket } from 'node:net';
import { errorMessage } from '../../protocol/errors.js';
import { OwnNetwork } from '../network/own-network.js';
import { giveUpRoot } from './give-up-root.js';
import { FRONT_PROTOCOL, type FromFront, type ToFront } from './messages.js';
import { Pipe } from './pipe.js';
import { ServerLink } from './server-link.js';

/** The server's own replies, which it bounds itself. */
const MAX_BYTES = 256 * 1024 * 1024;

export function front(): void {
  process.title = 'sysadm-front';
  const pipe = new Pipe<ToFront, FromFront>(new Socket({ fd: 3 }), { bytes: MAX_BYTES });
  const server = new ServerLink(pipe);
  let network: OwnNetwork | undefined;
  // Unhandled, it opens Node's debugger to every local account.
  process.on('SIGUSR1', () => {});
  // One stranger's mishap must not end everyone's connections.
  process.on('uncaughtException', (error) => server.warn(`Unexpected error in the front: ${error.stack}`));

  async function open({ protocol, plan, account }: Extract<ToFront, { type: 'open' }>): Promise<void> {
    if (protocol !== FRONT_PROTOCOL) throw new Error('The program has been upgraded. Restart the server.');
    network = new OwnNetwork(plan, server);
    const addresses = await network.open((sockets) => {
      const problem = giveUpRoot(account, sockets);
      if (problem) server.warn(problem);
    });
    pipe.send({ type: 'listening', addresses, uid: process.geteuid?.() ?? 0 });
  }

  pipe.wire.on('message', (message) => {
    if (message.type === 'ping') pipe.send({ type: 'pong', nonce: message.nonce });
    else if (message.type === 'certificate') network?.useCertificate(message.pem);
    else if (message.type === 'bridges') network?.useBridges(message.plan);
    else if (message.type === 'stop-listening') network?.stopListening();
    else if (message.type === 'open')
      open(message).catch((error: unknown) => pipe.send({ type: 'failed', message: errorMessage(error) }));
  });
  // A turn later, so that the server's last words have left.
  pipe.wire.once('close', () => setImmediate(() => process.exit(0)));
}

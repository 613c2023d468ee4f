import { becomeFront, checkProtocol, giveUpRoot } from '../../link/serving/front/inside.js';
import { errorMessage } from '../../protocol/errors.js';
import { OwnNetwork } from '../network/own-network.js';
import type { FromFront, ToFront } from './messages.js';
import { Pipe } from './pipe.js';
import { ServerLink } from './server-link.js';

/** The server's own replies, which it bounds itself. */
const MAX_BYTES = 256 * 1024 * 1024;

export function front(): void {
  const warn = (problem: string): void => server.warn(problem);
  const pipe = new Pipe<ToFront, FromFront>(becomeFront(warn), { bytes: MAX_BYTES });
  const server: ServerLink = new ServerLink(pipe);
  let network: OwnNetwork | undefined;

  async function open({ terms, plan }: Extract<ToFront, { type: 'open' }>): Promise<void> {
    checkProtocol(terms);
    network = new OwnNetwork(plan, server);
    const addresses = await network.open((sockets) => giveUpRoot(terms, sockets, warn));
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
}

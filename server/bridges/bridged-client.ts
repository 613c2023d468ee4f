/** What a peer on a bridge may do in the clear: ask who we are, and start a sealed link. */
import { generateKeyPairSync, randomBytes } from 'node:crypto';
import type { Channel } from '../../link/channel.js';
import type { Peer } from '../../link/relay/peer.js';
import { makeOffer, SECRET_BYTES } from '../../link/relay/sealing.js';
import { helloSchema, offerArgs } from '../../link/relay/stage-one.js';
import { PendingChallenge } from '../../link/serving/pending-challenge.js';
import { ApiError } from '../../protocol/errors.js';
import { errorTo, parseMessage, responseTo, type Message } from '../../protocol/messages.js';
import type { Origin } from '../auth/origin.js';
import type { Services } from '../call.js';
import { toRefusal } from '../refusal.js';
import { identity } from '../subsystems/about.js';

const MAX_CLEAR_TEXT_LENGTH = 8192;
const MAX_LINKS_PER_PEER = 32;

export interface BridgeParts {
  bridgeName: string;
  services: Services;
  /** Throws a 429 if this bridge is asking for more links than it may. */
  admitLink(): void;
  /** Tells whoever runs this server, once until there is other news. */
  report(news: string): void;
  onLink(channel: Channel, origin: Origin, challenge: PendingChallenge): void;
}

function startLink(
  peer: Peer,
  args: unknown,
  { bridgeName, services, admitLink, report, onLink }: BridgeParts,
): unknown {
  const hello = helloSchema.safeParse(args).data;
  if (!hello) {
    report(
      'A client was refused: it offers only base64, which the bridge could read and change. Use our client.',
    );
    throw new ApiError(
      400,
      'The client offers only base64, which the bridge could read and change. Use a client that sends "client_share".',
    );
  }
  if (peer.linkCount >= MAX_LINKS_PER_PEER)
    throw new ApiError(429, `A peer may have ${MAX_LINKS_PER_PEER} links at once.`);
  admitLink();
  const listed = services.keys.all().find(({ checksums }) => checksums.includes(hello.md5_key));
  if (!listed) throw new ApiError(401, 'No key with that checksum is registered here.');

  const challenge = new PendingChallenge();
  const fresh = {
    ephemeralKey: generateKeyPairSync('x25519').privateKey,
    secret: randomBytes(SECRET_BYTES),
    challenge: challenge.issue(services.identity.fingerprint),
  };
  let made: ReturnType<typeof makeOffer>;
  try {
    made = makeOffer(
      { clientKey: listed.key, clientShare: hello.client_share },
      services.identity.privateKey,
      fresh,
    );
  } catch {
    throw new ApiError(400, '"client_share" is not a usable X25519 key.');
  }
  // Only this key's holder can send over the link, so its failures are its own and block nobody else.
  const origin: Origin = {
    kind: 'bridge',
    label: `bridge ${bridgeName}`,
    group: `key ${listed.fingerprint}`,
    sealedTo: listed,
  };
  onLink(peer.openLink(made.keys, 'server'), origin, challenge);
  return offerArgs(made.offer);
}

export function servePeer(peer: Peer, parts: BridgeParts): void {
  peer.on('clearText', (text) => {
    let request: Message;
    try {
      request = parseMessage(text.slice(0, MAX_CLEAR_TEXT_LENGTH));
    } catch {
      return peer.distrust();
    }
    const path = `${request.namespace}/${request.name}`;
    const isDue = path === 'rpc/identify' || path === 'rpc/auth_ssl';
    let reply: Message;
    try {
      if (!isDue)
        throw new ApiError(401, 'Through a bridge, requests need a sealed link and a certificate login.');
      reply = responseTo(
        request,
        path === 'rpc/identify' ? identity() : startLink(peer, request.args, parts),
      );
    } catch (error) {
      reply = errorTo(request, toRefusal(error, parts.services));
    }
    peer.sendClearText(JSON.stringify(reply));
    if (!isDue) peer.distrust();
  });
}

/** What a peer on a bridge may do in the clear: ask who we are, and start a sealed link. */
import { generateKeyPairSync, randomBytes, type KeyObject } from 'node:crypto';
import { hostname } from 'node:os';
import type { Peer } from '../../link/relay/peer.js';
import { makeOffer, SECRET_BYTES, type Hello } from '../../link/relay/sealing.js';
import { helloSchema, offerArgs } from '../../link/relay/stage-one.js';
import { ApiError, asApiError, errorMessage } from '../../protocol/errors.js';
import { errorTo, parseMessage, responseTo, type Message } from '../../protocol/messages.js';
import type { LinkPlaces } from './link-places.js';
import type { Reception, SealLink } from './reception.js';

const MAX_CLEAR_TEXT_LENGTH = 8192;

export interface BridgeParts {
  bridgeName: string;
  tlsKey: KeyObject;
  reception: Reception;
  places: LinkPlaces;
  /** Tells whoever runs this server, once until there is other news. */
  report(news: string): void;
}

function offerTo(hello: Hello, tlsKey: KeyObject, challenge: string): ReturnType<typeof makeOffer> {
  const ephemeralKey = generateKeyPairSync('x25519').privateKey;
  try {
    return makeOffer(hello, tlsKey, { ephemeralKey, secret: randomBytes(SECRET_BYTES), challenge });
  } catch {
    throw new ApiError(400, '"client_share" is not a usable X25519 key.');
  }
}

async function startLink(peer: Peer, args: unknown, parts: BridgeParts): Promise<unknown> {
  const { bridgeName, tlsKey, reception, places, report } = parts;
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
  const place = await places.take(peer);
  let reply: unknown;
  const seal: SealLink = (clientKey, challenge) => {
    if (peer.isGone || !place.isHeld)
      throw new ApiError(429, 'The link has lost its place. Try again shortly.');
    const { offer, keys } = offerTo({ clientKey, clientShare: hello.client_share }, tlsKey, challenge);
    reply = offerArgs(offer);
    const channel = peer.openLink(keys, 'server').once('close', () => place.release());
    place.once('taken', (reason) => channel.close(reason));
    return channel;
  };
  try {
    await reception.serveLink({ bridge: bridgeName, checksum: hello.md5_key }, seal, () => place.noteLogin());
  } catch (error) {
    place.release();
    throw error;
  }
  return reply;
}

export function servePeer(peer: Peer, parts: BridgeParts): void {
  peer.on('clearText', (text) => {
    let request: Message;
    try {
      request = parseMessage(text.slice(0, MAX_CLEAR_TEXT_LENGTH));
    } catch {
      return peer.distrust();
    }
    const send = (reply: Message): void => peer.sendClearText(JSON.stringify(reply));
    const path = `${request.namespace}/${request.name}`;
    if (path === 'rpc/identify') return send(responseTo(request, { type: 'server', hostname: hostname() }));
    if (path !== 'rpc/auth_ssl') {
      const detail = 'Through a bridge, requests need a sealed link and a certificate login.';
      send(errorTo(request, new ApiError(401, detail)));
      return peer.distrust();
    }
    startLink(peer, request.args, parts).then(
      (offer) => send(responseTo(request, offer)),
      (error: unknown) => {
        if (!(error instanceof ApiError)) parts.report(`A link failed: ${errorMessage(error)}`);
        send(errorTo(request, asApiError(error, 'The link failed.')));
      },
    );
  });
}

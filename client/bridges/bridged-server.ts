import { createPublicKey, generateKeyPairSync, type KeyObject } from 'node:crypto';
import { answerChallenge } from '../../link/challenge.js';
import { untrustedKey } from '../../link/dial.js';
import { fingerprintOf } from '../../link/fingerprint.js';
import { keyChecksum, toWireKey } from '../../link/public-key.js';
import type { Peer } from '../../link/relay/peer.js';
import { acceptOffer, shareOf, signerOf, type Offer } from '../../link/relay/sealing.js';
import { helloArgs, readOffer } from '../../link/relay/stage-one.js';
import { RpcLink } from '../../link/rpc-link.js';
import { ApiError, SysadmError } from '../../protocol/errors.js';
import { isRecord, parseMessage, readError, type Message } from '../../protocol/messages.js';

const REPLY_PATIENCE_MS = 10_000;

interface Greeting {
  offer: Offer;
  fingerprint: string;
  ephemeralKey: KeyObject;
}

/** A peer on a bridge that may be a server. Until a link is sealed, anything it says may come from the bridge. */
export class BridgedServer {
  readonly #peer: Peer;
  readonly #waiting = new Map<string, (reply: Message | Error) => void>();
  #nextId = 1;

  constructor(peer: Peer) {
    this.#peer = peer;
    peer.on('clearText', (text) => this.#takeReply(text) || peer.distrust());
    peer.once('gone', (reason) =>
      this.#waiting.forEach((settle) => settle(new SysadmError('unreachable', reason))),
    );
  }

  get isGone(): boolean {
    return this.#peer.isGone;
  }

  /** Good for a name, and for nothing else. */
  async claimedHostname(): Promise<string> {
    const reply = await this.#ask('identify', '');
    return isRecord(reply) && typeof reply.hostname === 'string' ? reply.hostname.slice(0, 256) : '';
  }

  /** The TLS key that it proves it holds. It answers only for a key that is registered there. */
  async prove(
    publicKeys: ReadonlyMap<string, KeyObject>,
  ): Promise<{ fingerprint: string; identityId: string }> {
    let failure: unknown = new SysadmError('login-refused', 'There is no key to log in with.');
    for (const [identityId, publicKey] of publicKeys) {
      try {
        return { identityId, fingerprint: (await this.#greet(publicKey)).fingerprint };
      } catch (error) {
        if (!(error instanceof ApiError)) throw error;
        failure = error;
      }
    }
    throw failure;
  }

  /** Seals a link to the holder of the pinned key. `login` is the reply to stage 2. */
  async openLink(
    name: string,
    pinned: string,
    privateKey: KeyObject,
  ): Promise<{ link: RpcLink; login: Promise<unknown> }> {
    const { offer, fingerprint, ephemeralKey } = await this.#greet(createPublicKey(privateKey));
    if (fingerprint !== pinned) {
      // Not `untrusted`: that would let the bridge ask the person to trust a key of its own under a known name.
      throw new SysadmError('bad-peer', untrustedKey(name, pinned, fingerprint).message);
    }
    const { challenge, keys } = acceptOffer(privateKey, ephemeralKey, offer);
    const answer = answerChallenge(challenge, privateKey, pinned);
    const link = new RpcLink(this.#peer.openLink(keys, 'client'));
    return { link, login: link.request('rpc', 'auth_ssl', { encrypted_string: answer }) };
  }

  async #greet(clientKey: KeyObject): Promise<Greeting> {
    const { privateKey: ephemeralKey } = generateKeyPairSync('x25519');
    const clientShare = shareOf(ephemeralKey);
    const offer = readOffer(
      await this.#ask('auth_ssl', helloArgs(keyChecksum(toWireKey(clientKey)), clientShare)),
    );
    if (!offer) {
      throw new SysadmError(
        'unsupported',
        'A server on the bridge offers only base64, which the bridge could read and change, so it was refused. Run this sysadm-server there.',
      );
    }
    try {
      return { offer, ephemeralKey, fingerprint: fingerprintOf(signerOf({ clientKey, clientShare }, offer)) };
    } catch {
      throw new SysadmError(
        'bad-peer',
        "A server's signature on the handshake is wrong: it was changed on the way through the bridge.",
      );
    }
  }

  #ask(name: string, args: unknown): Promise<unknown> {
    return new Promise((resolve, reject) => {
      if (this.isGone) throw new SysadmError('unreachable', 'It has left the bridge.');
      const id = `c${this.#nextId++}`;
      const settle = (reply: Message | Error): void => {
        clearTimeout(timer);
        this.#waiting.delete(id);
        if (reply instanceof Error) reject(reply);
        else if (reply.name === 'response') resolve(reply.args);
        else reject(readError(reply.args));
      };
      const timer = setTimeout(
        () => settle(new SysadmError('unreachable', 'No answer came through the bridge in 10 s.')),
        REPLY_PATIENCE_MS,
      );
      this.#waiting.set(id, settle);
      this.#peer.sendClearText(JSON.stringify({ namespace: 'rpc', name, id, args }));
    });
  }

  #takeReply(text: string): boolean {
    let reply: Message;
    try {
      reply = parseMessage(text);
    } catch {
      return false;
    }
    const settle = this.#waiting.get(String(reply.id));
    settle?.(reply);
    return settle !== undefined;
  }
}

import type { Channel } from '../link/channel.js';
import { addressGroup } from '../link/serving/lockout.js';
import { PendingChallenge } from '../link/serving/pending-challenge.js';
import { parseAddress } from '../protocol/address.js';
import { ApiError } from '../protocol/errors.js';
import type { DirectOrigin, Origin } from './auth/origin.js';
import type { Services } from './call.js';
import type { Arrival, LinkWish, Reception, RestLane, SealLink } from './network/reception.js';
import { answerRest } from './rest.js';
import { Session } from './session.js';

/** Takes in whoever the network brings. */
export class Sessions implements Reception {
  readonly open = new Set<Session>();

  readonly #services: Services;
  readonly #holderUid: () => number | undefined;

  constructor(services: Services, holderUid: () => number | undefined) {
    this.#services = services;
    this.#holderUid = holderUid;
  }

  serveSocket(arrival: Arrival, channel: Channel, onLogin: () => void): void {
    const origin = this.#directOrigin(arrival, onLogin);
    channel.once('close', () => (origin.isClosed = true));
    this.#serve(channel, origin);
  }

  serveRest(arrival: Arrival, onLogin: () => void): RestLane {
    const origin = this.#directOrigin(arrival, onLogin);
    return { answer: answerRest(origin, this.#services), close: () => (origin.isClosed = true) };
  }

  async serveLink({ bridge, checksum }: LinkWish, seal: SealLink, noteLogin: () => void): Promise<void> {
    const { bridges, keys, identity } = this.#services;
    const through = bridges.all().find(({ name }) => name === bridge);
    if (!through) throw new ApiError(404, 'This server no longer uses that bridge.');
    const listed = keys.all().find(({ checksums }) => checksums.includes(checksum));
    if (!listed) throw new ApiError(401, 'No key with that checksum is registered here.');
    const origin: Origin = {
      kind: 'bridge',
      label: `bridge ${bridge}`,
      // Only this key's holder can send over the link, so its failures are its own and block nobody else.
      group: `key ${listed.fingerprint}`,
      host: parseAddress(through.address).host,
      sealedTo: listed,
      noteLogin,
    };
    const challenge = new PendingChallenge();
    this.#serve(seal(listed.key, challenge.issue(identity.fingerprint)), origin, challenge);
  }

  warn(problem: string): void {
    this.#services.warn(problem);
  }

  #directOrigin(arrival: Arrival, noteLogin: () => void): DirectOrigin {
    const { host } = arrival.peer;
    return {
      kind: 'direct',
      label: host,
      group: addressGroup(host),
      host,
      arrival,
      holderUid: this.#holderUid(),
      isClosed: false,
      noteLogin,
    };
  }

  #serve(channel: Channel, origin: Origin, challenge?: PendingChallenge): void {
    const session = new Session(channel, origin, this.#services, challenge);
    this.open.add(session);
    channel.once('close', () => this.open.delete(session));
  }
}

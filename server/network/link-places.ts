/**
 * Anyone on a bridge who knows a key's checksum can ask for links, under as many peers as they like. So links that
 * have not logged in have places of their own, and whoever has asked least without logging in goes first.
 */
import { EventEmitter } from 'node:events';
import { ApiError } from '../../protocol/errors.js';

export const linkLimits = {
  perPeer: 32,
  loggedIn: 2048,
  notLoggedIn: 512,
  waiting: 4096,
  handshakesPerTurn: 20,
  turnMs: 100,
};

/** A link's place. Its holder ends the link when it is `taken`. */
export interface Place extends EventEmitter<{ taken: [reason: string] }> {
  /** It may be taken before its holder has heard of it. */
  isHeld: boolean;
  noteLogin(): void;
  release(): void;
}

interface Asker {
  /** Its places and its wishes that wait. */
  held: number;
  askedSinceLogin: number;
}

interface Wish {
  asker: Asker;
  settle(place: Place | Promise<never>): void;
}

const tooMany = (): ApiError =>
  new ApiError(429, 'Too many links are being made through this bridge. Try again shortly.');

/** The first among equals. */
function mostBy<Item>(items: Iterable<Item>, measure: (item: Item) => number): Item {
  return [...items].reduce((best, item) => (measure(item) > measure(best) ? item : best));
}

/** The links through one bridge. */
export class LinkPlaces {
  readonly #askers = new WeakMap<object, Asker>();
  readonly #waiting = new Set<Wish>();
  readonly #notLoggedIn = new Map<Place, Asker>();
  readonly #loggedIn = new Set<Place>();
  #handshakes = 0;

  /** Resolves when the handshake may be made. Rejects with a 429. */
  async take(peer: object): Promise<Place> {
    const asker = this.#askers.get(peer) ?? { held: 0, askedSinceLogin: 0 };
    this.#askers.set(peer, asker);
    asker.askedSinceLogin++;
    if (asker.held >= linkLimits.perPeer)
      throw new ApiError(429, `A peer may have ${linkLimits.perPeer} links at once.`);
    if (this.#loggedIn.size >= linkLimits.loggedIn) throw tooMany();
    asker.held++;
    return new Promise((settle) => {
      this.#waiting.add({ asker, settle });
      if (this.#waiting.size > linkLimits.waiting) this.#refuseGreediest();
      this.#advance();
    });
  }

  #refuseGreediest(): void {
    const wish = mostBy(this.#waiting, ({ asker }) => asker.askedSinceLogin);
    this.#waiting.delete(wish);
    wish.asker.held--;
    wish.settle(Promise.reject(tooMany()));
  }

  #advance(): void {
    while (this.#waiting.size > 0 && this.#handshakes < linkLimits.handshakesPerTurn) {
      if (this.#handshakes++ === 0) setTimeout(() => this.#beginTurn(), linkLimits.turnMs).unref();
      const wish = mostBy(this.#waiting, ({ asker }) => -asker.askedSinceLogin);
      this.#waiting.delete(wish);
      if (this.#notLoggedIn.size >= linkLimits.notLoggedIn) {
        const [place] = mostBy(this.#notLoggedIn, ([, asker]) => asker.askedSinceLogin);
        place.release();
        place.emit('taken', 'No login came before the place was needed for another link.');
      }
      wish.settle(this.#placeFor(wish.asker));
    }
  }

  #beginTurn(): void {
    this.#handshakes = 0;
    this.#advance();
  }

  #placeFor(asker: Asker): Place {
    const place: Place = Object.assign(new EventEmitter<{ taken: [string] }>(), {
      isHeld: true,
      noteLogin: (): void => {
        if (!this.#notLoggedIn.delete(place)) return;
        this.#loggedIn.add(place);
        asker.askedSinceLogin = 0;
      },
      release: (): void => {
        place.isHeld = false;
        if (this.#notLoggedIn.delete(place) || this.#loggedIn.delete(place)) asker.held--;
      },
    });
    this.#notLoggedIn.set(place, asker);
    return place;
  }
}

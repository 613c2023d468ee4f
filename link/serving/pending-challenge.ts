import { CHALLENGE_LIFETIME_MS, createChallenge, isAnswerTo } from '../challenge.js';
import type { ListedKey } from './key-list.js';

/** One connection's challenge, which is good for a single answer. */
export class PendingChallenge {
  #text: string | undefined;
  #issuedAt = 0;

  issue(ownFingerprint: string): string {
    this.#issuedAt = performance.now();
    return (this.#text = createChallenge(ownFingerprint));
  }

  /** The key that made this answer, if any did in time. */
  take(answer: unknown, keys: readonly ListedKey[]): ListedKey | undefined {
    const text = this.#text;
    this.#text = undefined;
    if (!text || typeof answer !== 'string' || answer.length > 2048) return;
    if (performance.now() - this.#issuedAt > CHALLENGE_LIFETIME_MS) return;
    return keys.find(({ key }) => isAnswerTo(text, answer, key));
  }
}

import { generateKeyPairSync } from 'node:crypto';
import { expect, onTestFinished, test, vi } from 'vitest';
import { answerChallenge } from '../challenge.js';
import { fingerprintOf } from '../fingerprint.js';
import { PendingChallenge } from './pending-challenge.js';

test('a challenge lasts 30 seconds', () => {
  const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  const [challenge, listed, fingerprint] = [
    new PendingChallenge(),
    { key: publicKey },
    fingerprintOf(publicKey),
  ];
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  for (const [waitMs, found] of [
    [30_000, listed],
    [30_001, undefined],
  ]) {
    const answer = answerChallenge(challenge.issue(fingerprint), privateKey, fingerprint);
    vi.advanceTimersByTime(waitMs);
    expect(challenge.take(answer, [listed])).toBe(found);
  }
});

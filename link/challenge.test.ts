import { createHash, generateKeyPairSync, X509Certificate } from 'node:crypto';
import { expect, test } from 'vitest';
import { MAX_RETRY_MS, retryDelay } from './backoff.js';
import { selfSignedCertificate } from './certificate.js';
import { answerChallenge, createChallenge, isAnswerTo } from './challenge.js';
import { fingerprintOf, parseFingerprint } from './fingerprint.js';

const rsa = generateKeyPairSync('rsa', { modulusLength: 2048 });
const ec = generateKeyPairSync('ec', { namedCurve: 'P-256' });
const [ours, other] = [fingerprintOf(ec.publicKey), fingerprintOf(rsa.publicKey)];

test('an answer fits its own challenge only', () => {
  const challenge = createChallenge(ours);
  const answer = answerChallenge(challenge, rsa.privateKey, ours);
  expect(challenge).toMatch(/^[A-Za-z0-9]{16,128}$/);
  expect(isAnswerTo(challenge, answer, rsa.publicKey)).toBe(true);
  expect(isAnswerTo(createChallenge(ours), answer, rsa.publicKey)).toBe(false);
  expect(isAnswerTo(challenge, 'junk', rsa.publicKey)).toBe(false);
});

test("another server's challenge is not signed", () => {
  expect(() => answerChallenge(createChallenge(other), rsa.privateKey, ours)).toThrow(
    'issued by another server',
  );
});

test.each(['short', 'x'.repeat(129), 'sixteen letters and a space', undefined])(
  '%j is not signed',
  (challenge) => {
    expect(() => answerChallenge(challenge, rsa.privateKey, ours)).toThrow('16 to 128 letters and digits');
  },
);

test('a fingerprint is read as base64 or hex', () => {
  const digest = createHash('sha256')
    .update(ec.publicKey.export({ type: 'spki', format: 'der' }))
    .digest();
  const forms = [
    ` ${ours}\n`,
    digest.toString('base64'),
    digest
      .toString('hex')
      .toUpperCase()
      .replace(/..(?!$)/g, '$&:'),
  ];
  expect(forms.map(parseFingerprint)).toEqual([ours, ours, ours]);
  expect(() => parseFingerprint('SHA256:abc')).toThrow('is not a fingerprint');
});

test.each([rsa, ec])(
  'a self-signed certificate verifies, also past 2050 (%#)',
  ({ privateKey, publicKey }) => {
    const certificate = new X509Certificate(
      selfSignedCertificate(privateKey, 'desk', 3650, Date.UTC(2045, 0, 2)),
    );
    expect(certificate.verify(publicKey)).toBe(true);
    expect(certificate.subject).toBe('CN=desk');
    expect(
      [certificate.validFrom, certificate.validTo].map((time) => new Date(time).getUTCFullYear()),
    ).toEqual([2045, 2054]);
  },
);

test('the first retry comes within a quarter second, and later ones are jittered and capped', () => {
  expect(retryDelay(0, () => 1)).toBeLessThanOrEqual(250);
  expect([0, 1].map((random) => retryDelay(5000, () => random))).toEqual([MAX_RETRY_MS / 2, 30_000]);
});

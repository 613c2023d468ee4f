import { privateEncrypt, publicDecrypt, randomBytes, timingSafeEqual, type KeyObject } from 'node:crypto';
import { SysadmError } from '../protocol/errors.js';
import { fingerprintDigest } from './fingerprint.js';

export const CHALLENGE_LIFETIME_MS = 30_000;
const MARKER = 'SysAdmBound1';

function bindingTo(fingerprint: string): string {
  return MARKER + fingerprintDigest(fingerprint).toString('hex');
}

/** The answer is a bare signature, so the challenge names its issuer: another server cannot pass it on. */
export function createChallenge(ownFingerprint: string): string {
  return bindingTo(ownFingerprint) + randomBytes(20).toString('hex');
}

export function answerChallenge(challenge: unknown, privateKey: KeyObject, peerFingerprint: string): string {
  // Anything else could be the digest of a document, and the answer a valid signature on it.
  if (typeof challenge !== 'string' || !/^[A-Za-z0-9]{16,128}$/.test(challenge)) {
    throw new SysadmError(
      'bad-peer',
      'The login challenge is not 16 to 128 letters and digits, so it was not signed.',
    );
  }
  if (challenge.includes(MARKER) && !challenge.startsWith(bindingTo(peerFingerprint))) {
    throw new SysadmError(
      'bad-peer',
      'The login challenge was issued by another server, so it was not signed.',
    );
  }
  return privateEncrypt(privateKey, Buffer.from(challenge)).toString('base64');
}

export function isAnswerTo(challenge: string, answer: string, publicKey: KeyObject): boolean {
  try {
    const signed = publicDecrypt(publicKey, Buffer.from(answer, 'base64'));
    return signed.length === challenge.length && timingSafeEqual(signed, Buffer.from(challenge));
  } catch {
    return false;
  }
}

import { createHash, type KeyObject } from 'node:crypto';

export const MIN_RSA_BITS = 2048;
/** Larger keys would make each login attempt slow for everyone. */
export const MAX_RSA_BITS = 8192;

export function publicKeyPem(publicKey: KeyObject): string {
  return publicKey.export({ type: 'spki', format: 'pem' }).toString();
}

/** A key as it travels: base64 of its PEM text. */
export function toWireKey(publicKey: KeyObject): string {
  return Buffer.from(publicKeyPem(publicKey)).toString('base64');
}

export const NO_MD5 =
  'Key checksums, which bridges need, are MD5, and this system forbids that, as under FIPS.';

export function hasMd5(): boolean {
  try {
    keyChecksum('');
    return true;
  } catch {
    return false;
  }
}

/** What `list_ssl_checksums` gives for a key. It only matches peers up; it proves nothing. */
export function keyChecksum(wireKey: string): string {
  return createHash('md5').update(Buffer.from(wireKey, 'base64')).digest('base64');
}

/** Why a key cannot serve for logins, or undefined if it can. */
export function loginKeyProblem(key: KeyObject): string | undefined {
  if (key.asymmetricKeyType !== 'rsa') return `This key is ${key.asymmetricKeyType}; an RSA key is needed.`;
  const { modulusLength = 0, publicExponent = 0n } = key.asymmetricKeyDetails ?? {};
  if (modulusLength < MIN_RSA_BITS || modulusLength > MAX_RSA_BITS) {
    return `This key has ${modulusLength} bits; an RSA key of ${MIN_RSA_BITS} to ${MAX_RSA_BITS} bits is needed.`;
  }
  // With an exponent of 1 anyone can answer a challenge, and a huge one is slow to check.
  if (publicExponent < 3n || publicExponent % 2n === 0n || publicExponent >= 2n ** 33n) {
    return 'This RSA key has an unsafe public exponent.';
  }
}

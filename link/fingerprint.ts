import { createHash, type KeyObject } from 'node:crypto';
import { SysadmError } from '../protocol/errors.js';

const PREFIX = 'SHA256:';

function fromDigest(digest: Buffer): string {
  return PREFIX + digest.toString('base64').replace(/=+$/, '');
}

/** SHA-256 of the public key's SPKI DER. It names the key, so a renewed certificate keeps it. */
export function fingerprintOf(publicKey: KeyObject): string {
  return fromDigest(
    createHash('sha256')
      .update(publicKey.export({ type: 'spki', format: 'der' }))
      .digest(),
  );
}

export function fingerprintDigest(fingerprint: string): Buffer {
  return Buffer.from(fingerprint.slice(PREFIX.length), 'base64');
}

/** Reads a fingerprint as a person pastes it: base64 or hex, with or without prefix, colons and padding. */
export function parseFingerprint(text: string): string {
  const body = text.replace(/\s/g, '').replace(/^sha256(:|\/\/)/i, '');
  const hex = body.replaceAll(':', '');
  if (/^[\da-f]{64}$/i.test(hex)) return fromDigest(Buffer.from(hex, 'hex'));
  if (/^[\da-z+/]{43}=?$/i.test(body)) return fromDigest(Buffer.from(body, 'base64'));
  throw new SysadmError(
    'invalid',
    `"${text}" is not a fingerprint. "sysadm-server fingerprint" prints it on the machine, as SHA256:…`,
  );
}

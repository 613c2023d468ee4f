import { createPublicKey, randomBytes, sign, X509Certificate, type KeyObject } from 'node:crypto';

// Written out here because node-forge cannot make a certificate for an EC key.
const tags = {
  integer: 2,
  bits: 3,
  oid: 6,
  utf8: 12,
  utcTime: 23,
  time: 24,
  sequence: 48,
  set: 49,
  version: 160,
};
const COMMON_NAME_OID = '550403';
const signatureAlgorithms: Record<string, string> = {
  rsa: '06092a864886f70d01010b0500',
  ec: '06082a8648ce3d040302',
};
const DAY_MS = 24 * 3600 * 1000;

function der(tag: number, ...parts: Buffer[]): Buffer {
  const body = Buffer.concat(parts);
  const { length } = body;
  const size = length < 128 ? [length] : length < 256 ? [0x81, length] : [0x82, length >> 8, length & 255];
  return Buffer.concat([Buffer.from([tag, ...size]), body]);
}

function derTime(epochMs: number): Buffer {
  const digits = `${new Date(epochMs).toISOString().replace(/\D/g, '').slice(0, 14)}Z`;
  // RFC 5280 wants two-digit years until 2050.
  return digits < '2050'
    ? der(tags.utcTime, Buffer.from(digits.slice(2)))
    : der(tags.time, Buffer.from(digits));
}

/** A self-signed X.509 certificate, in PEM, for an RSA or EC key. Peers pin the key and ignore the rest. */
export function selfSignedCertificate(
  privateKey: KeyObject,
  commonName: string,
  validDays: number,
  now: number = Date.now(),
): string {
  const algorithmHex = signatureAlgorithms[privateKey.asymmetricKeyType ?? ''];
  if (!algorithmHex) throw new Error('A certificate can be made only for an RSA or EC key.');
  const algorithm = der(tags.sequence, Buffer.from(algorithmHex, 'hex'));
  const attribute = der(
    tags.sequence,
    der(tags.oid, Buffer.from(COMMON_NAME_OID, 'hex')),
    der(tags.utf8, Buffer.from([...commonName].slice(0, 64).join(''))),
  );
  const name = der(tags.sequence, der(tags.set, attribute));
  const body = der(
    tags.sequence,
    der(tags.version, der(tags.integer, Buffer.from([2]))),
    der(tags.integer, Buffer.from([1]), randomBytes(15)),
    algorithm,
    name,
    der(tags.sequence, derTime(now - DAY_MS), derTime(now + validDays * DAY_MS)),
    name,
    createPublicKey(privateKey).export({ type: 'spki', format: 'der' }),
  );
  const signature = der(tags.bits, Buffer.from([0]), sign('sha256', body, privateKey));
  return new X509Certificate(der(tags.sequence, body, algorithm, signature)).toString();
}

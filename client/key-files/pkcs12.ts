import { createHmac, hash, randomBytes } from 'node:crypto';
import * as asn1 from './asn1.js';
import {
  decrypt,
  decryptPrivateKey,
  derivePkcs12,
  encryptPrivateKey,
  iterationsOf,
  knownAlgorithm,
  WRITTEN_ITERATIONS,
  type Password,
  type Pkcs12Derivation,
} from './password-encryption.js';

const DATA = '1.2.840.113549.1.7.1';
const ENCRYPTED_DATA = '1.2.840.113549.1.7.6';
const KEY_BAG = '1.2.840.113549.1.12.10.1.1';
const ENCRYPTED_KEY_BAG = '1.2.840.113549.1.12.10.1.2';
const CERTIFICATE_BAG = '1.2.840.113549.1.12.10.1.3';
const X509_CERTIFICATE = '1.2.840.113549.1.9.22.1';
const LOCAL_KEY_ID = '1.2.840.113549.1.9.21';
const SHA256 = '2.16.840.1.101.3.4.2.1';
/** Each one costs a key derivation. Real files have two. */
const MAX_ENCRYPTED_PARTS = 8;

const macDigests: Record<string, string> = {
  '1.3.14.3.2.26': 'sha1',
  [SHA256]: 'sha256',
  '2.16.840.1.101.3.4.2.2': 'sha384',
  '2.16.840.1.101.3.4.2.3': 'sha512',
  '2.16.840.1.101.3.4.2.4': 'sha224',
};

/** Private keys and certificates, in DER. */
export interface KeyFileContents {
  keys: Buffer[];
  certificates: Buffer[];
}

function mac(from: Pkcs12Derivation, content: Buffer): Buffer {
  const key = derivePkcs12(from, 'mac', hash(from.digest, '', 'buffer').length);
  return createHmac(from.digest, key).update(content).digest();
}

function macMatches(macData: asn1.Element, content: Buffer, password: Password): boolean {
  const [digestInfo, salt, iterations] = asn1.childrenOf(macData);
  const [algorithm, expected] = asn1.childrenOf(digestInfo);
  const from = {
    digest: knownAlgorithm(macDigests, asn1.childrenOf(algorithm)[0]),
    password,
    salt: asn1.bytesOf(salt),
    iterations: iterations ? iterationsOf(iterations) : 1,
  };
  return mac(from, content).equals(asn1.bytesOf(expected));
}

/** Null if the password is wrong. */
export function readPkcs12(file: asn1.Element, password: Password): KeyFileContents | null {
  const [, safe, macData] = asn1.childrenOf(file);
  const content = asn1.bytesOf(asn1.childrenOf(safe)[1]);
  if (macData && !macMatches(macData, content, password)) return null;

  const contents: KeyFileContents = { keys: [], certificates: [] };
  let encryptedParts = 0;
  const countEncryptedPart = (): void => {
    if (++encryptedParts > MAX_ENCRYPTED_PARTS) throw asn1.damagedFile();
  };
  for (const part of asn1.childrenOf(asn1.parse(content))) {
    const [type, body] = asn1.childrenOf(part);
    let bags: asn1.Element | null;
    if (asn1.oidOf(type) === ENCRYPTED_DATA) {
      countEncryptedPart();
      const [, encrypted] = asn1.childrenOf(asn1.childrenOf(body)[0]);
      const [, scheme, data] = asn1.childrenOf(encrypted);
      bags = decrypt(scheme, asn1.bytesOf(data), password);
    } else bags = asn1.parse(asn1.bytesOf(body));
    if (!bags) return null;

    for (const bag of asn1.childrenOf(bags)) {
      const [kind, wrapped] = asn1.childrenOf(bag);
      const [value] = asn1.childrenOf(wrapped);
      if (asn1.oidOf(kind) === KEY_BAG) contents.keys.push(asn1.encode(value));
      else if (asn1.oidOf(kind) === CERTIFICATE_BAG)
        contents.certificates.push(asn1.bytesOf(asn1.childrenOf(value)[1]));
      else if (asn1.oidOf(kind) === ENCRYPTED_KEY_BAG) {
        countEncryptedPart();
        const key = decryptPrivateKey(value, password);
        if (!key) return null;
        contents.keys.push(key);
      }
    }
  }
  return contents;
}

export function writePkcs12(pkcs8: Buffer, certificate: Buffer, password: Password): Buffer {
  const data = (bytes: Buffer): asn1.Element =>
    asn1.sequence(asn1.oid(DATA), asn1.tagged(asn1.octets(bytes)));
  // Windows and macOS pair a key with its certificate by this attribute.
  const pairing = asn1.set(
    asn1.sequence(asn1.oid(LOCAL_KEY_ID), asn1.set(asn1.octets(hash('sha1', certificate, 'buffer')))),
  );
  const part = (kind: string, value: asn1.Element): asn1.Element =>
    data(asn1.encode(asn1.sequence(asn1.sequence(asn1.oid(kind), asn1.tagged(value), pairing))));
  const content = asn1.encode(
    asn1.sequence(
      part(CERTIFICATE_BAG, asn1.sequence(asn1.oid(X509_CERTIFICATE), asn1.tagged(asn1.octets(certificate)))),
      part(ENCRYPTED_KEY_BAG, encryptPrivateKey(pkcs8, password)),
    ),
  );
  const from = { digest: 'sha256', password, salt: randomBytes(16), iterations: WRITTEN_ITERATIONS };
  const macData = asn1.sequence(
    asn1.sequence(asn1.algorithm(SHA256), asn1.octets(mac(from, content))),
    asn1.octets(from.salt),
    asn1.integer(from.iterations),
  );
  return asn1.encode(asn1.sequence(asn1.integer(3), data(content), macData));
}

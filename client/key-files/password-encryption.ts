/**
 * Password-based encryption as in RFC 8018 and RFC 7292. Neither library will do: BoringSSL and OpenSSL 3 know
 * different ciphers, and node-forge spells a password that is not ASCII wrongly for AES.
 */
import { createCipheriv, createDecipheriv, hash, pbkdf2Sync, randomBytes, scryptSync } from 'node:crypto';
import rc2 from 'node-forge/lib/rc2.js';
import forgeUtil from 'node-forge/lib/util.js';
import { SysadmError } from '../../protocol/errors.js';
import * as asn1 from './asn1.js';

/** Kept below what importers that cap the work, such as Windows, will take. */
export const WRITTEN_ITERATIONS = 300_000;
/** A file could otherwise ask for hours of hashing. */
const MAX_ITERATIONS = 2_000_000;
const MAX_SCRYPT_BYTES = 256 * 1024 * 1024;

const PBES2 = '1.2.840.113549.1.5.13';
const PBKDF2 = '1.2.840.113549.1.5.12';
const SCRYPT = '1.3.6.1.4.1.11591.4.11';
const HMAC_SHA256 = '1.2.840.113549.2.9';
const AES_256_CBC = '2.16.840.1.101.3.4.1.42';

type Cipher = [name: string, keyBytes: number];

const hmacDigests: Record<string, string> = {
  '1.2.840.113549.2.7': 'sha1',
  '1.2.840.113549.2.8': 'sha224',
  [HMAC_SHA256]: 'sha256',
  '1.2.840.113549.2.10': 'sha384',
  '1.2.840.113549.2.11': 'sha512',
};
const pbes2Ciphers: Record<string, Cipher> = {
  '1.2.840.113549.3.7': ['des-ede3-cbc', 24],
  '2.16.840.1.101.3.4.1.2': ['aes-128-cbc', 16],
  '2.16.840.1.101.3.4.1.22': ['aes-192-cbc', 24],
  [AES_256_CBC]: ['aes-256-cbc', 32],
};
const pkcs12Ciphers: Record<string, Cipher> = {
  '1.2.840.113549.1.12.1.3': ['des-ede3-cbc', 24],
  '1.2.840.113549.1.12.1.4': ['des-ede-cbc', 16],
  '1.2.840.113549.1.12.1.5': ['rc2', 16],
  '1.2.840.113549.1.12.1.6': ['rc2', 5],
};

/** One password as the two standards want it. */
export interface Password {
  utf8: Buffer;
  bmp: Buffer;
}

export function spell(password: string): Password {
  return { utf8: Buffer.from(password), bmp: Buffer.from(`${password}\0`, 'utf16le').swap16() };
}

/** The ways in which programs have turned this password into bytes, and then "no password". */
export function spellings(password: string): Password[] {
  const forms = new Set([password, password.normalize('NFC'), password.normalize('NFD'), '']);
  const all = [...forms].map(spell);
  const utf8 = Buffer.from(password);
  // OpenSSL before 1.1 widened each byte of the UTF-8.
  if (utf8.length !== password.length) all.push({ utf8, bmp: spell(utf8.toString('latin1')).bmp });
  return [...all, { utf8: Buffer.alloc(0), bmp: Buffer.alloc(0) }];
}

export function knownAlgorithm<T>(table: Record<string, T>, identifier: asn1.Element | undefined): T {
  const dotted = asn1.oidOf(identifier);
  const found = table[dotted];
  if (found) return found;
  throw new SysadmError(
    'invalid',
    `This file is protected by a method that is not supported (${dotted}). ` +
      'Convert it with "openssl pkey -aes256 -in FILE -out key.pem" and import that.',
  );
}

export function iterationsOf(element: asn1.Element | undefined): number {
  const iterations = asn1.integerOf(element);
  if (iterations >= 1 && iterations <= MAX_ITERATIONS) return iterations;
  throw new SysadmError(
    'invalid',
    `This file asks for ${iterations} rounds of hashing; from 1 to ${MAX_ITERATIONS} are supported.`,
  );
}

export interface Pkcs12Derivation {
  digest: string;
  password: Password;
  salt: Buffer;
  iterations: number;
}

const purposes = { key: 1, iv: 2, mac: 3 };

/** RFC 7292, appendix B.2. */
export function derivePkcs12(from: Pkcs12Derivation, purpose: keyof typeof purposes, length: number): Buffer {
  const blockBytes = ['sha384', 'sha512'].includes(from.digest) ? 128 : 64;
  const toBlocks = (bytes: Buffer): Buffer =>
    bytes.length ? Buffer.alloc(Math.ceil(bytes.length / blockBytes) * blockBytes, bytes) : bytes;
  const input = Buffer.concat([toBlocks(from.salt), toBlocks(from.password.bmp)]);
  let output: Buffer = Buffer.alloc(0);
  while (output.length < length) {
    let piece: Buffer = Buffer.concat([Buffer.alloc(blockBytes, purposes[purpose]), input]);
    for (let round = 0; round < from.iterations; round++) piece = hash(from.digest, piece, 'buffer');
    output = Buffer.concat([output, piece]);
    const addend = Buffer.alloc(blockBytes, piece);
    for (let start = 0; start < input.length; start += blockBytes) {
      for (let index = blockBytes - 1, carry = 1; index >= 0; index--, carry >>= 8) {
        carry += input.readUInt8(start + index) + addend.readUInt8(index);
        input[start + index] = carry & 255;
      }
    }
  }
  return output.subarray(0, length);
}

function derivePbes2(derivation: asn1.Element | undefined, password: Password, length: number): Buffer {
  const [identifier, parameters] = asn1.childrenOf(derivation);
  const method = knownAlgorithm({ [PBKDF2]: 'pbkdf2', [SCRYPT]: 'scrypt' }, identifier);
  const [salt, cost, ...rest] = asn1.childrenOf(parameters);
  if (method === 'scrypt') {
    const [N, r, p] = [iterationsOf(cost), asn1.integerOf(rest[0]), asn1.integerOf(rest[1])];
    if (128 * N * r * p >= MAX_SCRYPT_BYTES)
      throw new SysadmError('invalid', 'This file asks for more than 256 MiB of work to open it.');
    return scryptSync(password.utf8, asn1.bytesOf(salt), length, { N, r, p, maxmem: 2 * MAX_SCRYPT_BYTES });
  }
  const hmac = rest.find((element) => element.constructed);
  const digest = hmac ? knownAlgorithm(hmacDigests, asn1.childrenOf(hmac)[0]) : 'sha1';
  return pbkdf2Sync(password.utf8, asn1.bytesOf(salt), iterationsOf(cost), length, digest);
}

function decipher(name: string, key: Buffer, iv: Buffer, data: Buffer): Buffer | null {
  if (name === 'rc2') {
    const cipher = rc2.createDecryptionCipher(key.toString('latin1'), key.length * 8);
    cipher.start(iv.toString('latin1'));
    cipher.update(forgeUtil.createBuffer(data.toString('latin1')));
    return cipher.finish() ? Buffer.from(cipher.output.getBytes(), 'latin1') : null;
  }
  const cipher = createDecipheriv(name, key, iv);
  try {
    return Buffer.concat([cipher.update(data), cipher.final()]);
  } catch {
    return null;
  }
}

/** The structure inside, or null if this password does not give one. */
export function decrypt(
  scheme: asn1.Element | undefined,
  data: Buffer,
  password: Password,
): asn1.Element | null {
  const [identifier, parameters] = asn1.childrenOf(scheme);
  let plain: Buffer | null;
  if (asn1.oidOf(identifier) === PBES2) {
    const [derivation, encryption] = asn1.childrenOf(parameters);
    const [cipher, iv] = asn1.childrenOf(encryption);
    const [name, keyBytes] = knownAlgorithm(pbes2Ciphers, cipher);
    plain = decipher(name, derivePbes2(derivation, password, keyBytes), asn1.bytesOf(iv), data);
  } else {
    const [name, keyBytes] = knownAlgorithm(pkcs12Ciphers, identifier);
    const [salt, iterations] = asn1.childrenOf(parameters);
    const from = { digest: 'sha1', password, salt: asn1.bytesOf(salt), iterations: iterationsOf(iterations) };
    plain = decipher(name, derivePkcs12(from, 'key', keyBytes), derivePkcs12(from, 'iv', 8), data);
  }
  // One wrong password in 256 gives valid padding, so the content has to make sense too.
  try {
    const element = plain?.[0] === 0x30 ? asn1.parse(plain) : null;
    return element && asn1.childrenOf(element).length > 0 ? element : null;
  } catch {
    return null;
  }
}

/** An EncryptedPrivateKeyInfo: PBKDF2 with SHA-256, and AES-256. */
export function encryptPrivateKey(pkcs8: Buffer, password: Password): asn1.Element {
  const [salt, iv] = [randomBytes(16), randomBytes(16)];
  const key = pbkdf2Sync(password.utf8, salt, WRITTEN_ITERATIONS, 32, 'sha256');
  const cipher = createCipheriv('aes-256-cbc', key, iv);
  const derivation = asn1.algorithm(
    PBKDF2,
    asn1.sequence(asn1.octets(salt), asn1.integer(WRITTEN_ITERATIONS), asn1.algorithm(HMAC_SHA256)),
  );
  return asn1.sequence(
    asn1.algorithm(PBES2, asn1.sequence(derivation, asn1.algorithm(AES_256_CBC, asn1.octets(iv)))),
    asn1.octets(Buffer.concat([cipher.update(pkcs8), cipher.final()])),
  );
}

/** The PKCS#8 inside an EncryptedPrivateKeyInfo, or null if the password is wrong. */
export function decryptPrivateKey(encrypted: asn1.Element | undefined, password: Password): Buffer | null {
  const [scheme, data] = asn1.childrenOf(encrypted);
  const key = decrypt(scheme, asn1.bytesOf(data), password);
  return key && asn1.encode(key);
}

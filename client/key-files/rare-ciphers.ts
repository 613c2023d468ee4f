/** Two-key DES, 128-bit RC2 and scrypt: openssl writes them, and neither node-forge nor Electron's BoringSSL reads them. */
import { scryptSync } from 'node:crypto';
import type { Decipher } from 'node-forge/lib/forge.js';
import { damagedFile, forge, partsOf, type Element } from './forge.js';

const TWO_KEY_DES = '1.2.840.113549.1.12.1.4';
const RC2_128 = '1.2.840.113549.1.12.1.5';
const SCRYPT = '1.3.6.1.4.1.11591.4.11';
const MAX_SCRYPT_BYTES = 256 * 1024 * 1024;

export class TooMuchWork extends Error {}

function bytesOf(element: Element | undefined): string {
  if (typeof element?.value !== 'string') throw damagedFile();
  return element.value;
}

const numberOf = (element?: Element): number => parseInt(forge.util.bytesToHex(bytesOf(element)), 16);
const oidOf = (element?: Element): string => forge.asn1.derToOid(bytesOf(element));

function started(name: 'AES-CBC' | '3DES-CBC', key: string, iv: string): Decipher {
  const decipher = forge.cipher.createDecipher(name, key);
  decipher.start({ iv });
  return decipher;
}

function pkcs12Decipher(oid: string, [salt, cost]: Element[], password: string | null): Decipher {
  if (numberOf(cost) > forge.pbe.maxIterations) throw new TooMuchWork();
  const derive = (purpose: number, size: number): string =>
    forge.pbe
      .generatePkcs12Key(password, forge.util.createBuffer(bytesOf(salt)), purpose, numberOf(cost), size)
      .getBytes();
  const [key, iv] = [derive(1, 16), derive(2, 8)];
  if (oid === TWO_KEY_DES) return started('3DES-CBC', key + key.slice(0, 8), iv);
  const decipher = forge.rc2.createDecryptionCipher(key, 128);
  decipher.start(iv);
  return decipher;
}

/** Undefined for any other method. */
export function rareDecipher(
  oid: string,
  parameters: Element,
  password: string | null,
): Decipher | undefined {
  if (oid === TWO_KEY_DES || oid === RC2_128) return pkcs12Decipher(oid, partsOf(parameters), password);
  if (oid !== forge.pki.oids.pkcs5PBES2) return;
  const [[method, costs] = [], [cipher, iv] = []] = partsOf(parameters).map(partsOf);
  const [, aesBits, des] = /^aes(\d+)-CBC$|^(des-EDE3-CBC)$/.exec(forge.pki.oids[oidOf(cipher)] ?? '') ?? [];
  if (oidOf(method) !== SCRYPT || !(aesBits ?? des)) return;
  const [salt, ...numbers] = partsOf(costs);
  const [N = 0, r = 0, p = 0] = numbers.map(numberOf);
  if (!N || !r || !p) throw damagedFile();
  if (128 * N * r * p >= MAX_SCRYPT_BYTES) throw new TooMuchWork();
  const options = { N, r, p, maxmem: 2 * MAX_SCRYPT_BYTES };
  const key = scryptSync(
    password ?? '',
    Buffer.from(bytesOf(salt), 'latin1'),
    Number(aesBits ?? 192) / 8,
    options,
  );
  return started(des ? '3DES-CBC' : 'AES-CBC', key.toString('latin1'), bytesOf(iv));
}

/** node-forge, adjusted where it falls short. It is bundled, so no other program shares this copy. */
import { pbkdf2Sync } from 'node:crypto';
import forge, { type Element } from 'node-forge/lib/forge.js';
import 'node-forge/lib/pkcs12.js';
import 'node-forge/lib/sha256.js';
import 'node-forge/lib/sha512.js';
import { SysadmError } from '../../protocol/errors.js';

export { forge, type Element };

// Its own is far slower, spells a password that is not ASCII wrongly, and takes SHA-512/224 for SHA-224.
forge.pkcs5.pbkdf2 = (password, salt, rounds, size, { algorithm }) => {
  const digest = algorithm.replace('512/', '');
  return pbkdf2Sync(password ?? '', Buffer.from(salt, 'latin1'), rounds, size, digest).toString('latin1');
};

// Keys and certificates pass through as they are, for node:crypto to read: forge alters some that it rewrites.
const { pki } = forge;
pki.certificateFromAsn1 =
  pki.certificateToAsn1 =
  pki.privateKeyFromAsn1 =
  pki.privateKeyToAsn1 =
    (same) => same;

export function damagedFile(): SysadmError {
  return new SysadmError('invalid', 'This key file is damaged or cut short. Export or copy it again.');
}

/** Takes BER too, which Java and Firefox write, and ignores what follows, such as an added newline. */
export function parseDer(bytes: Buffer): Element {
  const options = { strict: true, parseAllBytes: false, decodeBitStrings: false };
  // The published types know only the older, boolean form of this argument.
  return forge.asn1.fromDer(bytes.toString('latin1'), options as unknown as boolean);
}

export function toDer(element: Element): Buffer {
  return Buffer.from(forge.asn1.toDer(element).getBytes(), 'latin1');
}

export function partsOf(element: Element | undefined): Element[] {
  if (!Array.isArray(element?.value)) throw damagedFile();
  return element.value;
}

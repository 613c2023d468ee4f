/**
 * Opens PKCS#12 and encrypted PKCS#8 with node-forge. node:crypto has no PKCS#12, puts no bound on the hashing
 * that a file asks for, and knows fewer ciphers in Electron than in Node.
 */
import { errorMessage, SysadmError } from '../../protocol/errors.js';
import { damagedFile, forge, toDer, type Element } from './forge.js';
import { rareDecipher, TooMuchWork } from './rare-ciphers.js';
import { withoutRareMac } from './rare-pkcs12.js';

/** Private keys and certificates, in DER. */
export interface KeyFileContents {
  keys: Buffer[];
  certificates: Buffer[];
}

/** Each one costs a key derivation. Real files have two. */
const MAX_ENCRYPTED_PARTS = 8;
forge.pbe.maxIterations = 2_000_000;

let partsOpened = 0;
const commonDecipher = forge.pbe.getCipher;
forge.pbe.getCipher = (...method) => {
  if (partsOpened >= MAX_ENCRYPTED_PARTS) throw new TooMuchWork();
  const decipher = rareDecipher(...method) ?? commonDecipher(...method);
  partsOpened++;
  return decipher;
};

/** Null if the password is wrong. Forge's errors have no codes, so their words have to tell. */
function explained(open: () => KeyFileContents | null): KeyFileContents | null {
  partsOpened = 0;
  try {
    return open();
  } catch (error) {
    const cause = errorMessage(error);
    if (error instanceof TooMuchWork || /maxIterations|count is too large/.test(cause))
      throw new SysadmError(
        'invalid',
        'This file asks for more work to open it than any real key file needs.',
      );
    if (/Unsupported|Only PKCS/.test(cause))
      throw new SysadmError(
        'invalid',
        'This file uses a method or holds an item that is not supported. ' +
          'Convert it with "openssl pkey -aes256 -in FILE -out key.pem" and import that.',
      );
    // Without a MAC, a wrong password shows only as nonsense after decrypting.
    if (cause.includes('MAC could not be verified') || partsOpened > 0) return null;
    throw damagedFile();
  }
}

export function openPkcs12(file: Element, password: string | null): KeyFileContents | null {
  return explained(() => {
    const readable = withoutRareMac(file, password);
    if (!readable) return null;
    const bags = forge.pkcs12
      .pkcs12FromAsn1(readable, true, password)
      .safeContents.flatMap((part) => part.safeBags);
    return {
      keys: bags.flatMap(({ key }) => (key ? [toDer(key)] : [])),
      certificates: bags.flatMap(({ cert }) => (cert ? [toDer(cert)] : [])),
    };
  });
}

export function openPkcs8(file: Element, password: string | null): KeyFileContents | null {
  return explained(() => {
    const key = forge.pki.decryptPrivateKeyInfo(file, password);
    return key?.type === forge.asn1.Type.SEQUENCE ? { keys: [toDer(key)], certificates: [] } : null;
  });
}

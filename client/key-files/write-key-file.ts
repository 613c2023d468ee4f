import { X509Certificate, type KeyObject } from 'node:crypto';
import { SysadmError } from '../../protocol/errors.js';
import { encode } from './asn1.js';
import { encryptPrivateKey, spell } from './password-encryption.js';
import { formatPem } from './pem.js';
import { writePkcs12 } from './pkcs12.js';

/** The key, encrypted with AES-256 under the password, and its certificate. */
export function writeKeyFile(
  privateKey: KeyObject,
  certificatePem: string,
  format: 'pem' | 'pkcs12',
  password: string,
): Uint8Array {
  if (!password) throw new SysadmError('invalid', 'Choose a password: a private key is never exported bare.');
  const pkcs8 = privateKey.export({ type: 'pkcs8', format: 'der' });
  const certificate = new X509Certificate(certificatePem);
  if (format === 'pkcs12') return writePkcs12(pkcs8, certificate.raw, spell(password));
  const der = encode(encryptPrivateKey(pkcs8, spell(password)));
  return Buffer.from(
    formatPem({ label: 'ENCRYPTED PRIVATE KEY', encryption: null, der }) + certificate.toString(),
  );
}

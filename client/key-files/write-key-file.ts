import { X509Certificate, type KeyObject } from 'node:crypto';
import { SysadmError } from '../../protocol/errors.js';
import { forge, parseDer, toDer, type Element } from './forge.js';
import { formatPem } from './pem.js';

/** node:crypto would hash the password only 2,048 times. This count is below what Windows refuses. */
const protection = { algorithm: 'aes256', prfAlgorithm: 'sha256', saltSize: 16, count: 300_000 };

/** The key, encrypted with AES-256 under the password, and its certificate. */
export function writeKeyFile(
  privateKey: KeyObject,
  certificatePem: string,
  format: 'pem' | 'pkcs12',
  password: string,
): Uint8Array {
  if (!password) throw new SysadmError('invalid', 'Choose a password: a private key is never exported bare.');
  const keyAs = (type: 'pkcs1' | 'pkcs8'): Element => parseDer(privateKey.export({ type, format: 'der' }));
  const certificate = new X509Certificate(certificatePem);
  if (format === 'pkcs12')
    return toDer(
      forge.pkcs12.toPkcs12Asn1(keyAs('pkcs1'), parseDer(certificate.raw), password, { ...protection }),
    );
  const der = toDer(forge.pki.encryptPrivateKeyInfo(keyAs('pkcs8'), password, { ...protection }));
  return Buffer.from(
    formatPem({ label: 'ENCRYPTED PRIVATE KEY', encryption: null, der }) + certificate.toString(),
  );
}

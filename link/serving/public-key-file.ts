import { createPublicKey, X509Certificate, type KeyObject } from 'node:crypto';
import { closeSync, openSync, readSync } from 'node:fs';
import { SysadmError } from '../../protocol/errors.js';

const MAX_FILE_BYTES = 256 * 1024;
const PEM_BLOCK = /-----BEGIN ((?:RSA )?PUBLIC KEY|CERTIFICATE)-----([^-]+)-----END \1-----/;

export function readBounded(path: string, maxBytes: number): Buffer {
  const descriptor = path === '-' ? 0 : openSync(path, 'r');
  const bytes = Buffer.alloc(maxBytes + 1);
  let length = 0;
  for (let read = 1; read > 0 && length < bytes.length; length += read) {
    read = readSync(descriptor, bytes, length, bytes.length - length, null);
  }
  if (path !== '-') closeSync(descriptor);
  if (length > maxBytes) throw new SysadmError('invalid', `${path} is too large to be a key file.`);
  return bytes.subarray(0, length);
}

function fromDer(der: Buffer): KeyObject | undefined {
  for (const read of [
    () => createPublicKey({ key: der, format: 'der', type: 'spki' }),
    () => new X509Certificate(der).publicKey,
    () => createPublicKey({ key: der, format: 'der', type: 'pkcs1' }),
  ]) {
    try {
      return read();
    } catch {
      // It may be the next kind.
    }
  }
}

/** A public key or certificate in PEM or DER, or a key as it travels. `-` is standard input. */
export function readPublicKeyFile(path: string): KeyObject {
  const bytes = readBounded(path, MAX_FILE_BYTES);
  // PEM is ASCII, so dropping NULs reads UTF-16, which is how PowerShell redirects.
  const text = bytes.toString('latin1').replaceAll('\0', '');
  const body =
    PEM_BLOCK.exec(text)?.[2] ?? PEM_BLOCK.exec(Buffer.from(text, 'base64').toString('latin1'))?.[2];
  const key = fromDer(body ? Buffer.from(body, 'base64') : bytes);
  if (key) return key;
  const cause = text.includes('PRIVATE KEY-----')
    ? 'holds only a private key, which should stay with its owner'
    : 'holds no public key or certificate in PEM or DER';
  throw new SysadmError('invalid', `${path} ${cause}. "sysadm key export --public" prints what is needed.`);
}

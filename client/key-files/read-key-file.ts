import {
  createPrivateKey,
  createPublicKey,
  sign,
  verify,
  X509Certificate,
  type KeyObject,
} from 'node:crypto';
import { loginKeyProblem } from '../../link/public-key.js';
import { SysadmError } from '../../protocol/errors.js';
import { damagedFile, forge, parseDer, partsOf } from './forge.js';
import { asciiText, formatPem, readPemBlocks, type PemBlock } from './pem.js';
import { openPkcs8, openPkcs12, type KeyFileContents } from './sealed-files.js';

const MAX_KEY_FILE_BYTES = 1024 * 1024;

const problems = {
  openSsh:
    'This key is in OpenSSH format; an RSA key is needed, in PEM or PKCS#12. If it is RSA, convert a copy with "ssh-keygen -p -m PKCS8 -f COPY" and import that.',
  putty:
    'This key is in PuTTY format. Convert it with "puttygen KEY.ppk -O private-openssh -o key.pem" and import that.',
  publicKey: 'This is a public key. Import the file that holds the private key.',
  certificate:
    'This file holds a certificate but no private key. Import the key file, or a PKCS#12 (.p12, .pfx) file with both.',
  severalKeys: 'This file holds more than one private key. Put the one to import in a file of its own.',
  noKey: 'No private key was found in this file. PEM, DER and PKCS#12 (.p12, .pfx) files can be imported.',
  inconsistent: 'This key is damaged: its private and public parts do not match. Export or copy it again.',
};

function refuse(problem: keyof typeof problems): never {
  throw new SysadmError('invalid', problems[problem]);
}

/** Tries the ways in which programs have spelt this password, and then "no password". */
function unlock<T>(password: string, open: (spelling: string | null) => T | null): T {
  // OpenSSL before 1.1 widened each byte of the UTF-8.
  const widened = Buffer.from(password).toString('latin1');
  const spellings = [password, password.normalize('NFC'), password.normalize('NFD'), widened, '', null];
  for (const spelling of new Set(spellings)) {
    const opened = open(spelling);
    if (opened) return opened;
  }
  throw password
    ? new SysadmError('wrong-passphrase', 'The password is wrong: it does not open this key file.')
    : new SysadmError('passphrase-needed', 'This key file is encrypted. Give its password.');
}

function attempt<T>(make: () => T): T | null {
  try {
    return make();
  } catch {
    return null;
  }
}

function firstReading<Type, T>(types: readonly Type[], read: (type: Type) => T): T | undefined {
  return types.map((type) => attempt(() => read(type))).find((value) => value !== null);
}

/** DER has no label, so its shape has to say what it is. */
function readDer(der: Buffer, password: string): KeyFileContents {
  const root = parseDer(der);
  const [first, second] = partsOf(root);
  if (first?.value === '\x03') return unlock(password, (spelling) => openPkcs12(root, spelling));
  if (first?.value === '\x00' || first?.value === '\x01') return { keys: [der], certificates: [] };
  if (attempt(() => new X509Certificate(der))) return { keys: [], certificates: [der] };
  if (firstReading(['spki', 'pkcs1'] as const, (type) => createPublicKey({ key: der, format: 'der', type })))
    refuse('publicKey');
  if (!second || partsOf(first)[0]?.type !== forge.asn1.Type.OID) refuse('noKey');
  return unlock(password, (spelling) => openPkcs8(root, spelling));
}

function readKeyBlock(block: PemBlock, password: string): KeyFileContents {
  if (block.label.startsWith('OPENSSH')) refuse('openSsh');
  if (!block.encryption) return readDer(block.der, password);
  const key = unlock(password, (spelling) =>
    attempt(() => createPrivateKey({ key: formatPem(block), passphrase: spelling ?? '' })),
  );
  return { keys: [key.export({ type: 'pkcs8', format: 'der' })], certificates: [] };
}

function readContents(file: Buffer, password: string): KeyFileContents {
  const text = asciiText(file);
  const blocks = readPemBlocks(text);
  const [keyBlock, ...otherKeys] = blocks.filter(({ label }) => /(PRIVATE KEY|PKCS12)$/.test(label));
  if (otherKeys.some(({ der }) => !keyBlock?.der.equals(der))) refuse('severalKeys');
  const certificates = blocks.filter(({ label }) => label.endsWith('CERTIFICATE')).map(({ der }) => der);
  if (keyBlock) {
    const inside = readKeyBlock(keyBlock, password);
    return { keys: inside.keys, certificates: [...inside.certificates, ...certificates] };
  }
  if (certificates.length > 0) return { keys: [], certificates };
  // A SEQUENCE whose length is in the long form, or short enough to be an Ed25519 or EC key.
  if (file[0] === 0x30 && ((file[1] ?? 0) >= 0x80 || file[1] === file.length - 2))
    return readDer(file, password);
  if (text.includes('PuTTY-User-Key-File')) refuse('putty');
  if (/PUBLIC KEY|\b(ssh-rsa|ssh-ed25519|ecdsa-sha2-\w+) AAAA/.test(text)) refuse('publicKey');
  // Secret stores hand out binary files as bare base64.
  const base64 = /^\W*(MI[A-Za-z\d+/=\s]{100,})$/.exec(text)?.[1];
  return base64 ? readDer(Buffer.from(base64, 'base64'), password) : refuse('noKey');
}

function toLoginKey(der: Buffer): KeyObject {
  const key = firstReading(['pkcs8', 'pkcs1', 'sec1'] as const, (type) =>
    createPrivateKey({ key: der, format: 'der', type }),
  );
  if (!key) throw damagedFile();
  const problem = loginKeyProblem(key);
  if (problem) throw new SysadmError('invalid', problem);
  // A changed digit still parses, and would otherwise show up only as refused logins.
  const sample = Buffer.from('sample');
  if (!attempt(() => verify('sha256', sample, createPublicKey(key), sign('sha256', sample, key))))
    refuse('inconsistent');
  return key;
}

/** Reads an RSA key from PKCS#12, PEM or DER, with its certificate if the file holds one that matches. */
export function readKeyFile(
  file: Uint8Array,
  password?: string,
): { privateKey: KeyObject; certificatePem: string | null } {
  if (file.length > MAX_KEY_FILE_BYTES)
    throw new SysadmError('invalid', 'This file is over 1 MiB, which is too large for a key file.');
  let contents: KeyFileContents;
  try {
    contents = readContents(Buffer.from(file), password ?? '');
  } catch (error) {
    // The ciphers throw errors of their own at parameters that make no sense.
    throw error instanceof SysadmError ? error : damagedFile();
  }
  const [key, ...otherKeys] = contents.keys;
  if (!key) refuse(contents.certificates.length > 0 ? 'certificate' : 'noKey');
  if (otherKeys.length > 0) refuse('severalKeys');
  const privateKey = toLoginKey(key);
  const certificate = contents.certificates
    .map((der) => attempt(() => new X509Certificate(der)))
    .find((candidate) => attempt(() => candidate?.checkPrivateKey(privateKey)));
  return { privateKey, certificatePem: certificate?.toString() ?? null };
}

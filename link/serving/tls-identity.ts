import {
  createPrivateKey,
  createPublicKey,
  generateKeyPairSync,
  X509Certificate,
  type KeyObject,
} from 'node:crypto';
import { readFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { errorMessage, SysadmError } from '../../protocol/errors.js';
import { selfSignedCertificate } from '../certificate.js';
import { fingerprintOf } from '../fingerprint.js';
import { readIfPresent, readOrCreateFile, replaceFile } from './data-folder.js';

const VALID_DAYS = 397;
const RENEW_BEFORE_MS = 30 * 24 * 3600 * 1000;
const RENEWAL_CHECK_MS = 12 * 3600 * 1000;
const KEY_FILE = 'tls-key.pem';
/** Holds the fingerprint last served, which may be that of the user's own key. */
const FINGERPRINT_FILE = 'fingerprint';

export interface TlsFiles {
  tlsCert?: string;
  tlsKey?: string;
}

export interface TlsIdentity {
  privateKey: KeyObject;
  /** Key and certificate chain in PEM. */
  pem: { key: string; cert: string };
  fingerprint: string;
}

function parseKey(text: string, path: string): KeyObject {
  try {
    return createPrivateKey(text);
  } catch {
    // A new key in its place would lock out every client that has pinned this one.
    throw new SysadmError(
      'invalid',
      `${path} is not an unencrypted private key in PEM. Restore or replace it.`,
    );
  }
}

export type KeyMaker = () => { privateKey: KeyObject };

export function newKeyText(generate: KeyMaker): string {
  return generate().privateKey.export({ type: 'pkcs8', format: 'pem' }).toString();
}

/** The key in `path`, made at first use. */
export function readOrCreateKey(path: string, generate: KeyMaker): KeyObject {
  return parseKey(
    readOrCreateFile(path, () => newKeyText(generate)),
    path,
  );
}

const makeOwnKey: KeyMaker = () => generateKeyPairSync('ec', { namedCurve: 'prime256v1' });

function ownKey(dataDir: string): KeyObject {
  return readOrCreateKey(join(dataDir, KEY_FILE), makeOwnKey);
}

/** Gives the new fingerprint. The next start makes a certificate to match. */
export function replaceOwnKey(dataDir: string): string {
  replaceFile(join(dataDir, KEY_FILE), newKeyText(makeOwnKey));
  const fingerprint = fingerprintOf(createPublicKey(ownKey(dataDir)));
  replaceFile(join(dataDir, FINGERPRINT_FILE), `${fingerprint}\n`);
  return fingerprint;
}

function certificateFor(privateKey: KeyObject, text: string | undefined): X509Certificate | undefined {
  try {
    const certificate = new X509Certificate(text ?? '');
    return certificate.checkPrivateKey(privateKey) ? certificate : undefined;
  } catch {
    return undefined;
  }
}

/** Both files can be made again, so a full disk is no reason not to start. */
function saveIfPossible(path: string, text: string, warn: (problem: string) => void): void {
  try {
    if (readIfPresent(path) !== text) replaceFile(path, text);
  } catch (error) {
    warn(`${path} could not be saved: ${errorMessage(error)}`);
  }
}

function loadPair(
  dataDir: string,
  { tlsCert, tlsKey }: TlsFiles,
  warn: (problem: string) => void,
): [KeyObject, string] {
  if (tlsCert && tlsKey) {
    const [privateKey, cert] = [
      parseKey(readFileSync(tlsKey, 'utf8'), tlsKey),
      readFileSync(tlsCert, 'utf8'),
    ];
    if (certificateFor(privateKey, cert)) return [privateKey, cert];
    throw new SysadmError('invalid', `${tlsCert} is not a PEM certificate for the key in ${tlsKey}.`);
  }
  if (tlsCert || tlsKey) throw new SysadmError('invalid', 'Give --tls-cert and --tls-key together.');
  const [privateKey, path] = [ownKey(dataDir), join(dataDir, 'tls-cert.pem')];
  const present = certificateFor(privateKey, readIfPresent(path));
  if (present && Date.parse(present.validTo) - Date.now() > RENEW_BEFORE_MS)
    return [privateKey, present.toString()];
  const cert = selfSignedCertificate(privateKey, hostname(), VALID_DAYS);
  saveIfPossible(path, cert, warn);
  return [privateKey, cert];
}

/** The user's key and certificate, or else our own, renewed if it is due. */
export function loadTlsIdentity(
  dataDir: string,
  files: TlsFiles,
  warn: (problem: string) => void,
): TlsIdentity {
  const [privateKey, cert] = loadPair(dataDir, files, warn);
  const fingerprint = fingerprintOf(createPublicKey(privateKey));
  saveIfPossible(join(dataDir, FINGERPRINT_FILE), `${fingerprint}\n`, warn);
  const key = privateKey.export({ type: 'pkcs8', format: 'pem' }).toString();
  return { privateKey, pem: { key, cert }, fingerprint };
}

/** Hands the identity's certificate to `use` now and then, renewed or read afresh. Gives the timer. */
export function keepRenewed(
  { fingerprint }: TlsIdentity,
  reload: () => TlsIdentity,
  use: (pem: TlsIdentity['pem']) => void,
  warn: (problem: string) => void,
): NodeJS.Timeout {
  return setInterval(() => {
    try {
      const renewed = reload();
      if (renewed.fingerprint === fingerprint) use(renewed.pem);
      else warn('The TLS key has changed. Restart to use it.');
    } catch (error) {
      warn(`The certificate could not be renewed: ${errorMessage(error)}`);
    }
  }, RENEWAL_CHECK_MS).unref();
}

/** What a daemon on this folder shows, or will show at its first start. */
export function servedFingerprint(dataDir: string): string {
  return (
    readIfPresent(join(dataDir, FINGERPRINT_FILE))?.trim() || fingerprintOf(createPublicKey(ownKey(dataDir)))
  );
}

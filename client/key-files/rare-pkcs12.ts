/** What real PKCS#12 files hold and node-forge refuses. */
import { createHash, createHmac } from 'node:crypto';
import { forge, partsOf, type Element } from './forge.js';
import { TooMuchWork } from './rare-ciphers.js';

const SHA224 = '2.16.840.1.101.3.4.2.4';
const MAC_KEY = 3;
const { asn1, pki, util } = forge;

// A bag of another kind, such as a Java key store's secret or a revocation list, is passed off as an empty one.
const wantedBags = ['keyBag', 'pkcs8ShroudedKeyBag', 'certBag'].map((name) => pki.oids[name]);
const { validate } = asn1;
asn1.validate = (element, shape, capture, errors) => {
  const isValid = validate(element, shape, capture, errors);
  if (isValid && shape.name === 'SafeBag' && !wantedBags.includes(asn1.derToOid(capture.bagId as never)))
    Object.assign(capture, {
      bagId: asn1.oidToDer(pki.oids.keyBag ?? '').getBytes(),
      bagValue: { value: [] },
    });
  return isValid;
};

function bytesOf(element: Element | undefined): string {
  return typeof element?.value === 'string' ? element.value : partsOf(element).map(bytesOf).join('');
}

function sha224(): object {
  let hash = createHash('sha224');
  return {
    digestLength: 28,
    blockLength: 64,
    start: () => (hash = createHash('sha224')),
    update: (bytes: string) => hash.update(bytes, 'latin1'),
    digest: () => util.createBuffer(hash.digest('binary')),
  };
}

/** Checks a SHA-224 MAC and takes it off. Any other is left for forge. Null if the password is wrong. */
export function withoutRareMac(file: Element, password: string | null): Element | null {
  const [, content, macData] = partsOf(file);
  const [mac, salt, count] = macData ? partsOf(macData) : [];
  const [algorithm, expected] = mac ? partsOf(mac) : [];
  if (!algorithm || asn1.derToOid(bytesOf(partsOf(algorithm)[0]) as never) !== SHA224) return file;
  const rounds = count ? parseInt(util.bytesToHex(bytesOf(count)), 16) : 1;
  if (rounds > forge.pbe.maxIterations) throw new TooMuchWork();
  const key = forge.pbe.generatePkcs12Key(
    password,
    util.createBuffer(bytesOf(salt)),
    MAC_KEY,
    rounds,
    28,
    sha224(),
  );
  const actual = createHmac('sha224', Buffer.from(key.getBytes(), 'latin1')).update(
    bytesOf(partsOf(content)[1]),
    'latin1',
  );
  return actual.digest('binary') === bytesOf(expected) ? { ...file, value: partsOf(file).slice(0, 2) } : null;
}

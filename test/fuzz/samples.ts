/** Valid inputs that several fuzz tests start from. They are fixed, so that a seed repeats a run. */
import { createPrivateKey, createPublicKey } from 'node:crypto';

/** Text is taken as JSON already. */
export function wireFrame(message, bytes = '') {
  const json = typeof message === 'string' ? message : JSON.stringify(message);
  const parts = [Buffer.from(json), Buffer.from(bytes)];
  const header = Buffer.alloc(8);
  parts.forEach(({ length }, index) => header.writeUInt32BE(length, 4 * index));
  return Buffer.concat([header, ...parts]);
}

const inverse = (value, modulus) =>
  value === 1n ? 1n : (1n + modulus * (value - inverse(modulus % value, value))) / value;

/** From the two largest primes of 1,024 bits, so it protects nothing. */
function makeKey() {
  const [p, q, e] = [2n ** 1024n - 105n, 2n ** 1024n - 179n, 65537n];
  const d = inverse(e, (p - 1n) * (q - 1n));
  const numbers = { n: p * q, e, d, p, q, dp: d % (p - 1n), dq: d % (q - 1n), qi: inverse(q, p) };
  const fields = Object.entries(numbers).map(([name, number]) => {
    const hex = number.toString(16);
    return [name, Buffer.from(hex.length % 2 ? `0${hex}` : hex, 'hex').toString('base64url')];
  });
  const privateKey = createPrivateKey({ format: 'jwk', key: { kty: 'RSA', ...Object.fromEntries(fields) } });
  return { privateKey, publicKey: createPublicKey(privateKey) };
}

export const fixedKey = makeKey();

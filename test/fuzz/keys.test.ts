import fc from 'fast-check';
import { execFileSync } from 'node:child_process';
import { createPublicKey, sign, verify, X509Certificate } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { readKeyFile } from '../../client/key-files/read-key-file.js';
import { selfSignedCertificate } from '../../link/certificate.js';
import { fingerprintOf } from '../../link/fingerprint.js';
import { loginKeyProblem, toWireKey } from '../../link/public-key.js';
import { readWireKey } from '../../link/serving/key-list.js';
import { readPublicKeyFile } from '../../link/serving/public-key-file.js';
import { scratchFolder } from '../support/scratch.js';
import { fixedKey } from './samples.js';
import { damagedBytes, fuzz, MIB, repeated, strain, unlessRefused } from './support.js';

const { privateKey, publicKey } = fixedKey;
const certificate = selfSignedCertificate(privateKey, 'desk', 1, 0);
const tokens = [
  '-----BEGIN ',
  '-----END ',
  'DEK-Info: ',
  '\\n',
  Buffer.of(0x30, 0x80),
  Buffer.of(0x24, 0x80),
];
const inAllForms = (key, types) =>
  types.flatMap((type) => ['pem', 'der'].map((format) => key.export({ type, format })));

/** Changes the values in DER and keeps its lengths right, as changed bytes seldom do. */
const withOneByte = (samples) =>
  fc
    .tuple(
      fc.constantFrom(...samples),
      fc.noBias(fc.nat()),
      fc.constantFrom(0, 1, 2, 4, 5, 6, 0x30, 0x80, 0xff),
    )
    .map(([sample, place, byte]) => {
      const [bytes, at] = [Buffer.from(sample), place % Math.min(sample.length, place % 2 ? 128 : Infinity)];
      return bytes.fill(byte, at, at + 1);
    });

describe('private key files', () => {
  const refusal = { name: 'SysadmError', code: ['invalid', 'wrong-passphrase'] };

  function check(file) {
    const read = unlessRefused(refusal, () => readKeyFile(Buffer.from(file), 'secret'));
    if (!read) return;
    const signature = sign('sha256', Buffer.of(1), read.privateKey);
    expect(verify('sha256', Buffer.of(1), createPublicKey(read.privateKey), signature)).toBe(true);
    if (read.certificatePem)
      expect(new X509Certificate(read.certificatePem).checkPrivateKey(read.privateKey)).toBe(true);
  }

  test('a damaged plain one is refused, or gives a key that signs', () => {
    const forms = inAllForms(privateKey, ['pkcs1', 'pkcs8']);
    const samples = [...forms, forms[0] + certificate, forms[1].toString('base64'), JSON.stringify(forms[2])];
    return fuzz(fc.oneof(damagedBytes(samples, tokens), withOneByte(samples)), 50, check);
  });

  test('so is a damaged encrypted one', () => {
    const cwd = scratchFolder();
    writeFileSync(join(cwd, 'key'), privateKey.export({ type: 'pkcs8', format: 'pem' }) + certificate);
    const samples = [
      'rsa -traditional -aes128',
      'pkcs8 -topk8 -outform DER -iter 1',
      'pkcs8 -topk8 -outform DER -v1 PBE-SHA1-2DES -iter 1',
      'pkcs8 -topk8 -outform DER -scrypt -scrypt_N 2 -scrypt_r 1 -scrypt_p 1',
      'pkcs12 -export -iter 1 -macalg sha224',
      'pkcs12 -export -iter 1 -nomac -certpbe NONE',
    ].map((line) =>
      execFileSync('openssl', `${line} -in key -passout pass:secret`.split(' '), { cwd, stdio: 'pipe' }),
    );
    for (const sample of samples)
      expect(readKeyFile(sample, 'secret').privateKey.equals(privateKey)).toBe(true);
    return fuzz(fc.oneof(damagedBytes(samples, tokens), withOneByte(samples)), 50, check);
  });

  test('the largest ones', () => {
    const texts = repeated(MIB, [
      ['', '-----BEGIN '],
      ['-----BEGIN ', 'A'],
      ['-----BEGIN A', '-'],
      ['-----BEGIN A-----', 'DEK-Info:', '-----END '],
      ['-----BEGIN A-----DEK-Info:', ' ', '-----END '],
      ['', ' ', '!'],
      ['MI', 'A', '!'],
      ['', 'ecdsa-sha2-'],
      ['', '\x30\x80'],
      ['\x30\x80\x30\x80\x06\x83\x0f\xff\xf0', '\xff'],
    ]);
    return strain(texts, (text) => check(Buffer.from(text, 'latin1')));
  });
});

describe('public keys', () => {
  const samples = [
    ...inAllForms(publicKey, ['spki', 'pkcs1']),
    certificate,
    new X509Certificate(certificate).raw,
  ];
  const damaged = (all) => fc.oneof(damagedBytes(all, tokens), withOneByte(all));

  /** As registering it would. */
  function use(key) {
    if (!key || loginKeyProblem(key)) return;
    expect(fingerprintOf(readWireKey(toWireKey(key)))).toBe(fingerprintOf(key));
  }

  function fileChecker() {
    const path = join(scratchFolder(), 'key');
    return (bytes) => {
      writeFileSync(path, bytes);
      use(unlessRefused({ name: 'SysadmError', code: 'invalid' }, () => readPublicKeyFile(path)));
    };
  }

  test('a damaged file is refused, or gives a key that can be judged', () =>
    fuzz(damaged([...samples, toWireKey(publicKey)]), 80, fileChecker()));

  test('so is a damaged key in a request', () => {
    const armoured = fc
      .tuple(fc.constantFrom(['PUBLIC KEY', 1], ['RSA PUBLIC KEY', 3], ['CERTIFICATE', 5]))
      .chain(([[label, index]]) =>
        damaged([samples[index]]).map(
          (der) => `-----BEGIN ${label}-----\n${der.toString('base64')}\n-----END ${label}-----\n`,
        ),
      );
    return fuzz(fc.oneof(damaged([samples[0], certificate]), armoured), 80, (text) =>
      use(
        unlessRefused({ name: 'ApiError', status: 400 }, () =>
          readWireKey(Buffer.from(text).toString('base64')),
        ),
      ),
    );
  });

  test('the largest files', () =>
    strain(
      repeated(MIB / 4, [
        ['', '-----BEGIN PUBLIC KEY-----A'],
        ['-----BEGIN CERTIFICATE-----', 'A'],
      ]),
      fileChecker(),
    ));
});

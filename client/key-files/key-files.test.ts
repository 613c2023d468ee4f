import { execFileSync } from 'node:child_process';
import { createPrivateKey, X509Certificate } from 'node:crypto';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import fc from 'fast-check';
import forge from 'node-forge';
import { afterAll, beforeAll, describe, expect } from 'vitest';
import { findElectronRuntime } from '../../build/electron-runtime.js';
import { SysadmError } from '../../protocol/errors.js';
// They need OpenSSL 3's own command.
import { linuxTest as test } from '../../test/support/systems.js';
import { readKeyFile } from './read-key-file.js';
import { writeKeyFile } from './write-key-file.js';

const folder = mkdtempSync(join(tmpdir(), 'key-files-'));
const PASSWORD = 'pässwörd';
const openssl = (line, password = PASSWORD) =>
  execFileSync('openssl', line.split(' '), {
    cwd: folder,
    env: { ...process.env, LC_ALL: 'C.UTF-8', PW: password },
    stdio: 'pipe',
  });
const pkcs12 = (options, password?) =>
  openssl(`pkcs12 -export -inkey key.pem -in cert.pem -passout env:PW ${options}`.trim(), password);
const failure = (code, text) => expect.objectContaining({ code, message: expect.stringContaining(text) });

let keyPem, certificatePem, otherCertificatePem, privateKey;

beforeAll(() => {
  openssl('req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=one');
  openssl(
    'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout ec.pem -out ec.crt -subj /CN=ec',
  );
  [keyPem, certificatePem, otherCertificatePem] = ['key.pem', 'cert.pem', 'ec.crt'].map((name) =>
    readFileSync(join(folder, name), 'utf8'),
  );
  privateKey = createPrivateKey(keyPem);
});
afterAll(() => rmSync(folder, { recursive: true }));

function expectKey(file, password, certificate) {
  const read = readKeyFile(Buffer.from(file), password);
  expect(read.privateKey.equals(privateKey)).toBe(true);
  expect(read.certificatePem).toBe(certificate);
}

function expectLocked(file) {
  expect(() => readKeyFile(file)).toThrow(failure('passphrase-needed', 'password'));
  expect(() => readKeyFile(file, 'passwörd')).toThrow(failure('wrong-passphrase', 'password is wrong'));
}

describe('files that openssl wrote', () => {
  test.each([
    '',
    '-legacy',
    '-legacy -descert',
    '-legacy -keypbe PBE-SHA1-2DES -certpbe PBE-SHA1-RC2-128',
    '-keypbe aes-128-cbc -macalg sha512',
    '-macalg sha224',
    '-nomac',
    '-nomaciter',
    '-keypbe NONE -certpbe NONE',
    '-certfile ec.crt',
  ])('PKCS#12 %s', (options) => {
    const file = pkcs12(options);
    expectKey(file, PASSWORD, certificatePem);
    expectLocked(file);
    expectKey(pkcs12(options, ''), undefined, certificatePem);
  });

  test('a password matches however its accents were composed', () => {
    expectKey(pkcs12(''), PASSWORD.normalize('NFD'), certificatePem);
    expectKey(pkcs12('-legacy', '鍵🔑'), '鍵🔑', certificatePem);
  });

  test.each(['crlBag', 'secretBag'])('PKCS#12 that also holds a %s', (kind) => {
    const file = pkcs12('-nomac -certpbe NONE -certfile ec.crt');
    const certBag = Buffer.from('2a864886f70d010c0a0103', 'hex');
    file[file.lastIndexOf(certBag) + certBag.length - 1] = kind === 'crlBag' ? 4 : 5;
    expectKey(file, PASSWORD, certificatePem);
  });

  test('PKCS#12 as base64', () => expectKey(pkcs12('').toString('base64'), PASSWORD, certificatePem));

  test.each([
    'rsa -traditional',
    'pkey',
    'rsa -traditional -outform DER',
    'pkcs8 -topk8 -nocrypt -outform DER',
  ])('%s', (command) => expectKey(openssl(`${command} -in key.pem`), undefined, null));

  test.each([
    'rsa -traditional -aes256',
    'rsa -traditional -des3',
    'pkcs8 -topk8',
    'pkcs8 -topk8 -outform DER',
    'pkcs8 -topk8 -v2 des3 -v2prf hmacWithSHA1',
    'pkcs8 -topk8 -v2 aes192 -v2prf hmacWithSHA224',
    'pkcs8 -topk8 -v2 aes128 -v2prf hmacWithSHA512',
    'pkcs8 -topk8 -v1 PBE-SHA1-3DES',
    'pkcs8 -topk8 -scrypt',
  ])('encrypted: %s', (command) => {
    const file = openssl(`${command} -in key.pem -passout env:PW`);
    expectKey(file, PASSWORD, null);
    expectLocked(file);
  });

  test('a wrong password is called wrong, whatever nonsense it decrypts to', () => {
    const file = openssl('pkcs8 -topk8 -iter 1 -in key.pem -passout env:PW');
    for (let guess = 0; guess < 500; guess++)
      expect(() => readKeyFile(file, `guess ${guess}`)).toThrow('password is wrong');
  });

  test('PEM as people save it', () => {
    const both = keyPem + certificatePem;
    for (const file of [
      both,
      otherCertificatePem + certificatePem + keyPem,
      `\ufeff${both.replaceAll('\n', '\r\n')}`,
      `Bag Attributes\n  friendlyName: mine\n${both}\nthe end`,
      Buffer.from(`\ufeff${both}`, 'utf16le'),
      both.replaceAll('\n', ' \n    '),
      JSON.stringify(both),
    ])
      expectKey(file, undefined, certificatePem);
    const encrypted = openssl('rsa -traditional -aes128 -in key.pem -passout env:PW').toString();
    expectKey(encrypted.replaceAll('\n', '\r\n'), PASSWORD, null);
  });

  test("another key's certificate is left out", () => expectKey(keyPem + otherCertificatePem, '', null));

  test.each([
    ['pkey -in ec.pem', 'an RSA key is needed'],
    ['ec -in ec.pem -outform DER', 'an RSA key is needed'],
    ['genpkey -algorithm ed25519', 'an RSA key is needed'],
    ['genpkey -algorithm ed25519 -outform DER', 'an RSA key is needed'],
    ['pkcs12 -export -inkey ec.pem -in ec.crt -passout env:PW', 'an RSA key is needed'],
    ['genrsa 1024', '1024 bits'],
    ['pkey -in key.pem -pubout', 'public key'],
    ['pkey -in key.pem -pubout -outform DER', 'public key'],
    ['x509 -in cert.pem', 'no private key'],
    ['x509 -in cert.pem -outform DER', 'no private key'],
    ['pkcs12 -export -nokeys -in cert.pem -passout env:PW', 'no private key'],
    ['pkcs8 -topk8 -v2 camellia256 -in key.pem -passout env:PW', 'openssl pkey'],
  ])('refused: %s', (command, text) => {
    expect(() => readKeyFile(openssl(command), PASSWORD)).toThrow(failure('invalid', text));
  });
});

test('an OpenSSH key is refused with a cure that works', () => {
  const path = join(folder, 'id_rsa');
  execFileSync('ssh-keygen', ['-q', '-t', 'rsa', '-b', '2048', '-N', '', '-f', path]);
  expect(() => readKeyFile(readFileSync(path))).toThrow(failure('invalid', 'ssh-keygen -p -m PKCS8 -f'));
  expect(() => readKeyFile(readFileSync(`${path}.pub`))).toThrow(failure('invalid', 'public key'));
  execFileSync('ssh-keygen', ['-p', '-m', 'PKCS8', '-f', path, '-N', '']);
  expect(readKeyFile(readFileSync(path)).privateKey.asymmetricKeyType).toBe('rsa');
});

test('files that hold no usable key say why', () => {
  const ecPem = readFileSync(join(folder, 'ec.pem'), 'utf8');
  const der = privateKey.export({ type: 'pkcs1', format: 'der' });
  der[100] ^= 1;
  for (const [file, text] of [
    ['', 'No private key'],
    [keyPem.slice(0, 900), 'cut short'],
    [pkcs12('').subarray(0, 900), 'cut short'],
    [keyPem + ecPem, 'more than one'],
    [der, 'damaged'],
    [Buffer.alloc(2 ** 20 + 1), '1 MiB'],
  ])
    expect(() => readKeyFile(Buffer.from(file), PASSWORD)).toThrow(failure('invalid', text));
});

test('a damaged file gives the same key or an error of ours', () => {
  const files = [pkcs12('-nomac -noiter'), pkcs12('-legacy -noiter -nomaciter')];
  fc.assert(
    fc.property(fc.constantFrom(...files), fc.nat(), fc.nat(255), (original, at, byte) => {
      const file = Buffer.from(original);
      file[at % file.length] = byte;
      let read;
      try {
        read = readKeyFile(file, PASSWORD);
      } catch (error) {
        return error instanceof SysadmError;
      }
      return new X509Certificate(certificatePem).checkPrivateKey(read.privateKey);
    }),
    { numRuns: 200 },
  );
});

test.each(['pem', 'pkcs12'] as const)('openssl reads the %s that we write', (format) => {
  const file = writeKeyFile(privateKey, certificatePem, format, PASSWORD);
  writeFileSync(join(folder, 'written'), file);
  const open = `${format === 'pem' ? 'pkey' : 'pkcs12 -nodes'} -in written -passin env:PW`;
  const opened = openssl(open).toString();
  expect(opened).toContain(keyPem);
  expect(format === 'pem' ? openssl('x509 -in written').toString() : opened).toContain(certificatePem);
  expect(() => openssl(open, 'wrong')).toThrow();
  expectKey(file, PASSWORD, certificatePem);
  expect(() => writeKeyFile(privateKey, certificatePem, format, '')).toThrow(failure('invalid', 'password'));
});

test('a certificate from an authority with an EC key is carried unchanged', () => {
  const signed = openssl('req -x509 -key key.pem -subj /CN=one -CA ec.crt -CAkey ec.pem').toString();
  expectKey(writeKeyFile(privateKey, signed, 'pkcs12', PASSWORD), PASSWORD, signed);
});

test('a file cannot ask for endless work', () => {
  const { asn1 } = forge;
  const changed = (file, change) => {
    const root = asn1.fromDer(file.toString('latin1'));
    change(root.value);
    return Buffer.from(asn1.toDer(root).getBytes(), 'latin1');
  };
  const endless = (element) => (element.value = '\x40\0\0\0');
  const pkcs8 = (options) => openssl(`pkcs8 -topk8 -outform DER -in key.pem -passout env:PW ${options}`);
  const pbes2 = ([scheme]) => scheme.value[1].value[0].value[1].value;
  const manyParts = ([, safe]) => {
    const content = safe.value[1].value[0];
    const repeat = (parts) => parts.push(...Array(20).fill(parts[0]));
    content.value = changed(Buffer.from(content.value, 'latin1'), repeat).toString('latin1');
  };
  for (const file of [
    changed(pkcs12(''), ([, , mac]) => endless(mac.value[2])),
    changed(pkcs12('-nomac -certpbe aes-128-cbc'), manyParts),
    changed(pkcs8('-v2 aes256'), (root) => endless(pbes2(root)[1])),
    changed(pkcs8('-scrypt'), (root) => endless(pbes2(root)[3])),
    changed(pkcs8('-v1 PBE-SHA1-3DES'), ([scheme]) => endless(scheme.value[1].value[1])),
    changed(pkcs8('-v1 PBE-SHA1-2DES'), ([scheme]) => endless(scheme.value[1].value[1])),
  ])
    expect(() => readKeyFile(file, PASSWORD)).toThrow(failure('invalid', 'asks for'));
});

test("Electron's BoringSSL, which knows fewer ciphers, reads and writes the same files", async () => {
  const files = [
    ...['', '-legacy', '-legacy -keypbe PBE-SHA1-2DES -certpbe PBE-SHA1-RC2-128'].map((how) => pkcs12(how)),
    ...['pkcs8 -topk8 -scrypt', 'pkcs8 -topk8 -v2prf hmacWithSHA512', 'rsa -traditional -des3'].map(
      (command) => openssl(`${command} -in key.pem -passout env:PW`),
    ),
  ];
  const contents = `
    import { readKeyFile } from './read-key-file.js';
    import { writeKeyFile } from './write-key-file.js';
    const { files, password } = JSON.parse(require('fs').readFileSync(0));
    const read = files.map((file) => readKeyFile(Buffer.from(file), password));
    for (const { privateKey } of read) process.stdout.write(privateKey.export({ type: 'pkcs8', format: 'pem' }));
    require('fs').writeFileSync('from-electron', writeKeyFile(read[0].privateKey, read[0].certificatePem, 'pkcs12', password));`;
  const outfile = join(folder, 'in-electron.cjs');
  buildSync({
    stdin: { contents, resolveDir: import.meta.dirname },
    bundle: true,
    platform: 'node',
    outfile,
  });
  const printed = execFileSync((await findElectronRuntime()).executable, [outfile], {
    cwd: folder,
    env: { ...process.env, ELECTRON_RUN_AS_NODE: '1' },
    input: JSON.stringify({ files, password: PASSWORD }),
  });
  expect(printed.toString()).toBe(keyPem.repeat(files.length));
  expect(openssl('pkcs12 -nodes -in from-electron -passin env:PW').toString()).toContain(keyPem);
});

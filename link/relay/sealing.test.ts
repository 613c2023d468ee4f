import fc from 'fast-check';
import { createPrivateKey, createPublicKey, generateKeyPairSync, randomBytes } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { fingerprintOf } from '../fingerprint.js';
import { Peer } from './peer.js';
import {
  acceptOffer,
  deriveKeys,
  exchangeHash,
  FrameCipher,
  makeOffer,
  shareOf,
  signerOf,
} from './sealing.js';

// The expected values come from a second implementation, on Python's cryptography package.
describe('fixed vectors', () => {
  const fixedKey = (oid, byte) =>
    createPrivateKey({
      key: Buffer.concat([
        Buffer.from(`302e020100300506032b65${oid}04220420`, 'hex'),
        Buffer.alloc(32, byte),
      ]),
      format: 'der',
      type: 'pkcs8',
    });
  const [clientEphemeral, serverEphemeral] = [fixedKey('6e', 1), fixedKey('6e', 2)];
  const tlsKey = createPublicKey(fixedKey('70', 4));
  const hello = { clientKey: createPublicKey(fixedKey('70', 3)), clientShare: shareOf(clientEphemeral) };
  const offer = {
    serverKey: tlsKey.export({ type: 'spki', format: 'der' }),
    serverShare: shareOf(serverEphemeral),
    encryptedChallenge: Buffer.alloc(256, 5),
    encryptedSecret: [Buffer.alloc(256, 6)],
    signature: Buffer.from(
      'e0b7126cd9b9623d33f373945b8f868ebd4c952dc2e02e9f42150747fb5700d2c0128de3a38dff2f26707bf6c8c0a8d50488f025c4f8622d5ce4a96334a5ba06',
      'hex',
    ),
  };
  const hash = Buffer.from('eda04d196338bcaf1c017c7135cfc580952bb4fa6ab08559cd6cd5c248ee89a3', 'hex');
  const keys = {
    linkId: Buffer.from('94b80dc9f4202dc3', 'hex'),
    toServer: Buffer.from('6f625d5d811501695cce3fc647d9d8e950873fb3db59c49f7ab3ce56d522d2ff', 'hex'),
    toClient: Buffer.from('ce577194c5de86835c5b6d8df42fc286b1da442828a780d85f4047cd2493f6fc', 'hex'),
  };

  test('the exchange hash and its signature', () => {
    expect(exchangeHash(hello, offer)).toEqual(hash);
    expect(signerOf(hello, offer).equals(tlsKey)).toBe(true);
  });

  test('the keys, from both sides', () => {
    expect(deriveKeys(Buffer.alloc(32, 7), clientEphemeral, offer.serverShare, hash)).toEqual(keys);
    expect(deriveKeys(Buffer.alloc(32, 7), serverEphemeral, hello.clientShare, hash)).toEqual(keys);
  });

  test('the first two frames', () => {
    const cipher = new FrameCipher(keys.toServer, keys.linkId);
    expect([0, 1].map(() => Buffer.concat(cipher.seal(Buffer.from('\0{}'))).toString('hex'))).toEqual([
      '94b80dc9f4202dc354115873729bac5e809c112eddc685491a6c28',
      '94b80dc9f4202dc33ffb78456759c03fb70c90eea520fdb4920b88',
    ]);
  });
});

const client = generateKeyPairSync('rsa', { modulusLength: 2048 });
const server = generateKeyPairSync('ec', { namedCurve: 'P-256' });

function handshake(tlsKey = server.privateKey, clientShare = undefined) {
  const ephemeralKey = generateKeyPairSync('x25519').privateKey;
  const hello = { clientKey: client.publicKey, clientShare: clientShare ?? shareOf(ephemeralKey) };
  const fresh = {
    ephemeralKey: generateKeyPairSync('x25519').privateKey,
    secret: randomBytes(32),
    challenge: 'theChallenge',
  };
  return { hello, ephemeralKey, ...makeOffer(hello, tlsKey, fresh) };
}

test.each([server, client, generateKeyPairSync('ed25519')])(
  'both sides agree, whatever the TLS key (%#)',
  (tls) => {
    const { hello, ephemeralKey, offer, keys } = handshake(tls.privateKey);
    expect(fingerprintOf(signerOf(hello, offer))).toBe(fingerprintOf(tls.publicKey));
    expect(acceptOffer(client.privateKey, ephemeralKey, offer)).toEqual({ challenge: 'theChallenge', keys });
  },
);

test('a flipped bit anywhere in the exchange breaks the signature', () => {
  const { hello, offer } = handshake();
  const fields = [
    hello.clientShare,
    offer.serverShare,
    offer.serverKey,
    offer.encryptedChallenge,
    ...offer.encryptedSecret,
  ];
  fc.assert(
    fc.property(fc.constantFrom(...fields), fc.nat(), (field, bit) => {
      const flip = () => (field[(bit >> 3) % field.length] ^= 1 << (bit & 7));
      flip();
      expect(() => signerOf(hello, offer)).toThrow();
      flip();
    }),
  );
  expect(signerOf(hello, offer).equals(server.publicKey)).toBe(true);
});

test('a share of low order is refused', () => {
  expect(() => handshake(server.privateKey, Buffer.alloc(32))).toThrow();
});

test('whatever is done to the frames, only an unbroken start of what was sent arrives', () => {
  const { keys } = handshake();
  const deliveries = fc.array(fc.record({ index: fc.nat(4), flip: fc.option(fc.nat(), { freq: 2 }) }), {
    maxLength: 8,
  });
  const inOrder = fc
    .nat(5)
    .map((count) => Array.from({ length: count }, (_, index) => ({ index, flip: null })));
  fc.assert(
    fc.property(inOrder, deliveries, (honestStart, rest) => {
      const frames = [];
      const sending = new Peer('a', (body) => frames.push(Buffer.concat(body))).openLink(keys, 'client');
      for (let index = 0; index < 5; index++) sending.send(String(index));
      const receiver = new Peer('b', () => {});
      const [received, closes] = [[], []];
      receiver
        .openLink(keys, 'server')
        .on('message', (text) => received.push(text))
        .on('close', (why) => closes.push(why));

      const all = [...honestStart, ...rest];
      for (const { index, flip } of all) {
        const frame = Buffer.from(frames[index]);
        if (flip !== null) frame[flip % frame.length] ^= 1;
        receiver.receive(frame);
      }
      const firstFault = all.findIndex(({ index, flip }, place) => index !== place || flip !== null);
      expect(received).toEqual(
        all.slice(0, firstFault < 0 ? all.length : firstFault).map(({ index }) => String(index)),
      );
      expect(closes).toHaveLength(firstFault < 0 ? 0 : 1);
    }),
    { numRuns: 300 },
  );
});

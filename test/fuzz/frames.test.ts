import fc from 'fast-check';
import { generateKeyPairSync } from 'node:crypto';
import { EventEmitter } from 'node:events';
import { PassThrough } from 'node:stream';
import { describe, expect, test } from 'vitest';
import { joinFrame, MAX_CLEAR_LENGTH, MAX_FRAME_BYTES, splitFrame } from '../../link/relay/frame.js';
import { Peer } from '../../link/relay/peer.js';
import { FrameCipher, makeOffer, shareOf, signerOf } from '../../link/relay/sealing.js';
import { helloArgs, helloSchema, offerArgs, readOffer } from '../../link/relay/stage-one.js';
import { Streams } from '../../link/streams/streams.js';
import { Wire } from '../../link/wire.js';
import { OUTPUT_HEADER_BYTES, readOutputFrame, writeOutputHeader } from '../../protocol/output-frame.js';
import { streamLimits, writeStreamFrame } from '../../protocol/stream-frame.js';
import { fixedKey, wireFrame } from './samples.js';
import {
  changedJson,
  damagedBytes,
  expectHeldAtMost,
  fuzz,
  inPieces,
  MIB,
  repeated,
  strain,
  unlessRefused,
} from './support.js';

/** Mostly whole, so that the damaged ones meet a state worth having. */
const someDamaged = (samples) =>
  fc.array(fc.oneof(fc.constantFrom(...samples), fc.constantFrom(...samples), damagedBytes(samples)));

describe('relay frames', () => {
  const keys = { linkId: Buffer.alloc(8, 1), toServer: Buffer.alloc(32, 2), toClient: Buffer.alloc(32, 3) };

  function sealed(plains) {
    const cipher = new FrameCipher(keys.toServer, keys.linkId);
    return plains.map((plain) => Buffer.concat(cipher.seal(Buffer.from(plain))));
  }

  function linkedPeer() {
    const [sent, heard, closes] = [[], [], []];
    const peer = new Peer('peer', (body) => sent.push(body)).on('clearText', () => {});
    peer
      .openLink(keys, 'server')
      .on('message', (message) => heard.push(message))
      .on('close', (reason) => closes.push(reason));
    return { peer, sent, heard, closes };
  }

  test('damaged ones deliver nothing that was not sealed, and get one answer at most', () => {
    const frames = sealed(['\0first', '\0second']);
    const bodies = [...frames, ...frames.map((frame) => frame.toString('base64')), '{"id":"1"}'];
    const samples = bodies.map((body) => Buffer.concat([Buffer.from('peer\n'), Buffer.from(body)]));
    return fuzz(fc.tuple(someDamaged(samples), fc.boolean()), 100, ([messages, isText]) => {
      const { peer, sent, heard, closes } = linkedPeer();
      for (const message of isText ? messages.map(String) : messages) {
        const frame = splitFrame(message);
        if (!frame) continue;
        expect(frame.peerId.length).toBeLessThanOrEqual(128);
        expect(joinFrame(frame.peerId, isText ? frame.body : [frame.body])).toEqual(message);
        peer.receive(frame.body);
      }
      expect(heard).toEqual(['first', 'second'].slice(0, heard.length));
      expect([
        [0, 0],
        [1, 1],
      ]).toContainEqual([sent.length, closes.length]);
    });
  });

  test('whatever a peer seals is a message or the end of the link', () =>
    fuzz(someDamaged(['\0{"id":"1"}', '\x01bytes', `\x02${'why'.repeat(300)}`]), 80, (plains) => {
      const { peer, heard, closes } = linkedPeer();
      for (const frame of sealed(plains)) peer.receive(frame);
      const end = plains.findIndex((plain) => !(Buffer.from(plain)[0] < 2));
      expect([heard.length, closes.length]).toEqual(end < 0 ? [plains.length, 0] : [end, 1]);
      expect(closes.join('').length).toBeLessThan(500);
    }));

  test('the largest ones', () =>
    strain(
      repeated(MAX_FRAME_BYTES, [
        ['peer\n', ' '],
        ['peer\n{', ' '],
        ['peer\n', '='],
      ]),
      (message) => {
        const { peer, closes } = linkedPeer();
        peer.receive(splitFrame(message).body);
        expect(closes).toHaveLength(1);
      },
    ));

  test('links that are ended by a bad frame are not kept', async () => {
    const peer = new Peer('peer', () => {});
    await expectHeldAtMost(4 * MIB, () => {
      for (let index = 0; index < 500; index++) {
        const linkId = Buffer.from(String(index).padStart(8));
        const session = Buffer.alloc(MIB / 16);
        peer.openLink({ ...keys, linkId }, 'server').on('message', () => session);
        peer.receive(linkId);
      }
    });
    expect(peer.isGone).toBe(false);
  });

  test('an offer with a huge list is no offer', () =>
    expect(readOffer({ new_ssl_key: Array(MAX_CLEAR_LENGTH / 2).fill(0) })).toBeUndefined());

  test('a changed stage 1 is refused, or is the exchange that was signed', () => {
    const { privateKey: ephemeralKey } = generateKeyPairSync('x25519');
    const tls = generateKeyPairSync('ec', { namedCurve: 'P-256' });
    const hello = { clientKey: fixedKey.publicKey, clientShare: shareOf(ephemeralKey) };
    const fresh = { ephemeralKey, secret: Buffer.alloc(32), challenge: 'challenge' };
    const { offer } = makeOffer(hello, tls.privateKey, fresh);
    // Callers take any error of the cryptography for a refusal, but the readers may throw none.
    const failure = { name: 'Error' };
    const args = changedJson([offerArgs(offer), helloArgs('checksum', hello.clientShare)]);
    return fuzz(args, 100, (given) => {
      const [read, clientShare] = [readOffer(given), helloSchema.safeParse(given).data?.client_share];
      if (read && unlessRefused(failure, () => signerOf(hello, read))) expect(read).toEqual(offer);
      if (
        clientShare &&
        unlessRefused(failure, () => makeOffer({ ...hello, clientShare }, tls.privateKey, fresh))
      )
        expect(clientShare).toHaveLength(32);
    });
  });
});

describe('stream frames', () => {
  const framed = (frame) => Buffer.from(writeStreamFrame({ stream: 1, ...frame }));

  function openStream() {
    const sent = [];
    const channel = Object.assign(new EventEmitter(), {
      send: (message, onWritten) => void (sent.push(message), queueMicrotask(onWritten)),
      close: (reason) => channel.emit('close', reason),
    });
    const streams = new Streams(channel);
    const stream = streams.open();
    stream.grantCredit();
    return { streams, stream, sent };
  }

  test('damaged ones fail a stream only in the known ways, and move no more than was given', () => {
    const samples = [
      { kind: 'data', bytes: Buffer.from('some bytes') },
      { kind: 'credit', upTo: 5 },
      { kind: 'credit', upTo: 2 ** 53 },
      { kind: 'end' },
      { kind: 'abort', reason: 'It is \x1b[1mover.\n' },
    ].map(framed);
    return fuzz(someDamaged(samples), 100, async (messages) => {
      const { streams, stream, sent } = openStream();
      let read = 0;
      stream.on('data', ({ length }) => (read += length)).end('0123456789');
      for (const message of messages) await streams.receive(message);
      await new Promise(setImmediate);
      expect(read).toBeLessThanOrEqual(Buffer.concat(messages).length);
      const data = sent.filter((message) => message[5] === 0).map((message) => message.subarray(6));
      expect('0123456789'.startsWith(data.join(''))).toBe(true);
      expect(sent.length).toBeLessThanOrEqual(messages.length + 3);
      if (!stream.errored) return;
      expect(['unreachable', 'bad-peer']).toContain(stream.errored.code);
      expect(stream.errored.message).not.toContain('\x1b');
    });
  });

  test('tiny ones that nobody reads cost little more than their bytes', async () => {
    const { streams, stream } = openStream();
    const count = streamLimits.windowBytes / 16;
    const frame = framed({ kind: 'data', bytes: Buffer.of(1) });
    await expectHeldAtMost(4 * MIB, () => {
      // Each lies in a read of its own, as from a socket.
      for (let index = 0; index < count; index++)
        streams.receive(Buffer.concat([frame], 2048).subarray(0, frame.length));
    });
    expect(stream.read()).toHaveLength(count);
  });
});

test('a damaged output frame is refused, or is written back the same', () => {
  const sample = Buffer.from('#############output');
  writeOutputHeader(sample, 2 ** 47 + 5, 2 ** 32 + 7);
  return fuzz(damagedBytes([sample]), 100, (message) => {
    const frame = readOutputFrame(message);
    if (!frame) return expect(message.length < OUTPUT_HEADER_BYTES || message[0] !== 1).toBe(true);
    const again = Buffer.concat([Buffer.alloc(OUTPUT_HEADER_BYTES), frame.bytes]);
    writeOutputHeader(again, frame.number, frame.offset);
    expect(again).toEqual(message);
  });
});

describe('a wire', () => {
  async function receive(pieces) {
    const [input, received] = [new PassThrough({ objectMode: true }), []];
    const wire = new Wire(input, new PassThrough()).on('message', (...message) => received.push(message));
    for (const piece of pieces) input.write(piece);
    input.end();
    await wire.closed;
    return received;
  }

  test('gives the same objects for damaged bytes however they are cut, and then closes', () => {
    const frames = [wireFrame({ type: 'a' }, 'bytes'), wireFrame({}), wireFrame({ list: [1, '€'] })];
    return fuzz(inPieces(damagedBytes([Buffer.concat(frames)])), 100, async (pieces) => {
      const received = await receive(pieces);
      expect(received).toEqual(await receive([Buffer.concat(pieces)]));
      for (const [message] of received) expect(Object.getPrototypeOf(message)).toBe(Object.prototype);
    });
  });

  test('takes the largest message in small reads, and the deepest', () => {
    const large = wireFrame({}, Buffer.alloc(15 * MIB));
    const reads = Array.from({ length: large.length / 512 + 1 }, (_, at) =>
      large.subarray(at * 512, (at + 1) * 512),
    );
    const deep = wireFrame(`{"a":${'['.repeat(100_000)}${']'.repeat(100_000)}}`);
    return strain({ reads, deep: [deep] }, async (pieces) => expect((await receive(pieces)).length).toBe(1));
  });

  test('holds nothing of a message that says it is too long', async () => {
    const input = new PassThrough();
    const wire = new Wire(input, new PassThrough());
    await expectHeldAtMost(4 * MIB, () => {
      input.write(Buffer.from('0000000204000000', 'hex'));
      for (let count = 0; count < 32; count++) input.write(Buffer.alloc(MIB));
    });
    await wire.closed;
  });
});

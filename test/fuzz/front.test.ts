import fc from 'fast-check';
import { EventEmitter } from 'node:events';
import { userInfo } from 'node:os';
import { Duplex } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { keyChecksum } from '../../link/public-key.js';
import { FrontLink } from '../../server/front/front-link.js';
import { Pipe } from '../../server/front/pipe.js';
import { ServerLink } from '../../server/front/server-link.js';
import { openServices } from '../../server/services.js';
import { Sessions } from '../../server/sessions.js';
import { withDefaults } from '../../server/settings.js';
import { registerKey, wireKeyOf } from '../support/fleet.js';
import { testKey } from '../support/profile.js';
import { scratchFolder } from '../support/scratch.js';
import { socketPair } from '../support/socket-pair.js';
import { wireFrame } from './samples.js';
import { changedJson, damagedBytes, fuzz, inPieces } from './support.js';

const arrival = {
  peer: { host: '192.0.2.7', port: 2 },
  own: { host: '192.0.2.1', port: 1 },
  presented: null,
};
const listening = { type: 'listening', addresses: [arrival.own], uid: 1 };
const places = () => ({ direct: 4, links: 2 });
const submit = { action: 'submit', id: 'a', steps: [{ argv: ['true'] }] };
const texts = [
  ['identify', {}],
  ['auth_ssl', ''],
  ['auth_ssl', { encrypted_string: 'AAAA' }],
  ['auth_token', { token: 'guess' }],
  ['jobs', submit],
].map(([name, args]) => JSON.stringify({ namespace: 'rpc', name, id: name, args }));
const head = { isGet: false, namespace: 'rpc', name: 'jobs' };
const lengths = texts.map(({ length }) => length);

/** Each message with its bytes. */
const conversation = () => [
  [{ type: 'socket', id: 1, arrival }],
  [{ type: 'texts', id: 1, lengths }, texts.join('')],
  [{ type: 'bytes', id: 1 }, '\x02\0\0\0\x01\0data'],
  [{ type: 'taken', id: 1, cost: 600 }],
  [{ type: 'rest', id: 2, arrival }],
  [{ type: 'request', id: 2, head }],
  [{ type: 'link', id: 3, bridge: 'relay', checksum: keyChecksum(wireKeyOf(testKey())) }],
  [{ type: 'texts', id: 3, lengths }, texts.join('')],
  [{ type: 'body', id: 2, isWhole: true }, JSON.stringify(submit)],
  [{ type: 'rest', id: 4, arrival }],
  [{ type: 'request', id: 4, head: { ...head, credentials: { user: 'root', password: '' } } }],
  [{ type: 'warning', text: 'Bridge relay: connected.' }],
  [{ type: 'close', id: 1, reason: 'Gone.' }],
];

const frameOf = ([message, bytes]) => wireFrame(message, bytes);

test('whatever a front sends, the server gives it nothing, goes on, and keeps nothing of it', async () => {
  const [dataDir, warnings] = [scratchFolder(), []];
  registerKey({ dataDir }, userInfo().username);
  const settings = withDefaults({ failLimit: 0 });
  const warn = (text) => warnings.push(text);
  // With no helper, not even a fault could start a program.
  const services = openServices({ dataDir, settings, isEmbedded: true, helper: { words: [] }, warn });
  onTestFinished(() => services.audit.close());
  services.bridges.create('relay', { name: 'relay', address: '192.0.2.9:1', fingerprint: '' });
  const sessions = new Sessions(services, () => 1);
  const seen = new Set();

  const frames = conversation().map(frameOf);
  const changed = fc
    .integer({ min: 0, max: frames.length - 1 })
    .chain((at) =>
      changedJson([conversation()[at][0]]).map((message) =>
        frames.with(at, frameOf([message, conversation()[at][1]])),
      ),
    );
  const reordered = fc
    .array(fc.constantFrom(...frames), { maxLength: 6 })
    .map((more) => [...frames.slice(0, 8), ...more]);
  await fuzz(
    fc.oneof(changed, reordered, inPieces(damagedBytes([Buffer.concat(frames)]))),
    500,
    async (pieces) => {
      let sent = '';
      const socket = new Duplex({ read() {}, write: (bytes, _encoding, done) => ((sent += bytes), done()) });
      const link = new FrontLink(socket, sessions, places).on('misbehaved', () => seen.add('misbehaved'));
      for (const piece of [frameOf([listening]), ...pieces]) {
        socket.push(piece);
        await nextTurn();
      }
      expect(sessions.open.size).toBeLessThanOrEqual(6);
      socket.destroy();
      await link.pipe.wire.closed;
      for (const sign of ['"seal"', '"want-body"', '"code":401', '"test_string"'])
        if (sent.includes(sign)) seen.add(sign);
      expect(sent).not.toMatch(/logged-in|"code":500|"status":500/);
      expect([sessions.open.size, services.strangers.heldBytes, services.logins.count]).toEqual([0, 0, 0]);
      expect(
        warnings.splice(0).filter((text) => text.length > 1000 || /\p{Cc}|request failed/u.test(text)),
      ).toEqual([]);
    },
  );
  expect([seen.size, [...services.dispatcher.history.newestFirst()]]).toEqual([5, []]);
});

test('between an honest front and its server, messages arrive whole and in order, whoever pauses', async () => {
  const [ours, theirs] = await socketPair();
  const opened = new EventEmitter();
  new FrontLink(ours, { serveSocket: (_arrival, ...rest) => opened.emit('open', rest) }, () => ({
    direct: Infinity,
  }));
  const pipe = new Pipe(theirs, {});
  const server = new ServerLink(pipe);
  pipe.send(listening);
  const message = fc.tuple(
    fc.string({ unit: 'binary', maxLength: 4 }),
    fc.constantFrom(0, 1, 1, 1, 20_000, 200_000),
    fc.boolean(),
  );
  const make = ([unit, times, isBytes]) => (isBytes ? Buffer.from(unit.repeat(times)) : unit.repeat(times));
  const move = fc.oneof(
    fc.record({ up: message }),
    fc.record({ down: message }),
    fc.record({ isPaused: fc.boolean() }),
    fc.record({ act: fc.constantFrom('log in', 'wait') }),
  );
  await fuzz(fc.array(move, { maxLength: 12 }), 40, async (moves) => {
    const [got, peer] = [{ up: [], down: [], written: 0 }, new EventEmitter()];
    peer.send = (data, onWritten) => (got.down.push(data), setImmediate(onWritten));
    peer.setPaused = (isPaused) => (peer.isPaused = isPaused);
    const opening = new Promise((resolve) => opened.once('open', resolve));
    server.serveSocket(arrival, peer, () => {});
    const [channel, noteLogin] = await opening;
    channel.on('message', (data) => got.up.push(data));
    for (const { up, down, isPaused, act } of moves) {
      if (up !== undefined) peer.emit('message', make(up));
      else if (down !== undefined) channel.send(make(down), () => got.written++);
      else if (isPaused !== undefined) channel.setPaused(isPaused);
      else if (act === 'log in') noteLogin();
      else await nextTurn();
    }
    channel.setPaused(false);
    const [up, down] = ['up', 'down'].map((way) =>
      moves.flatMap((one) => (way in one ? [make(one[way])] : [])),
    );
    const counts = () => [
      got.up.length,
      got.down.length,
      got.written,
      channel.queuedBytes,
      Boolean(peer.isPaused),
    ];
    await expect.poll(counts, { interval: 1 }).toEqual([up.length, down.length, down.length, 0, false]);
    const digest = (all) => all.map((data) => `${typeof data} ${data}`).join('\n');
    expect(digest([...got.up, ...got.down]) === digest([...up, ...down])).toBe(true);
    peer.emit('close', '');
  });
});

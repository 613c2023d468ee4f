import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { bearer, curl, startLoggedIn } from './wire.js';

const kinds = { data: 0, credit: 1, end: 2, abort: 3 };

async function setUp() {
  const { daemon, wire } = await startLoggedIn();
  const frames = [];
  wire.socket.removeAllListeners('message');
  const replies = new Map();
  wire.socket.on('message', (data, isBinary) => {
    if (isBinary)
      frames.push({ type: data[0], stream: data.readUInt32BE(1), kind: data[5], body: data.subarray(6) });
    else replies.set(JSON.parse(data).id, JSON.parse(data));
  });
  const ask = async (path, args) => {
    const id = wire.send(path, args);
    await expect.poll(() => replies.has(id)).toBe(true);
    return replies.get(id).args;
  };
  const send = (stream, kind, body = Buffer.alloc(0)) =>
    wire.socket.send(Buffer.concat([Buffer.of(2, 0, 0, 0, stream, kinds[kind]), body]));
  const credit = (stream, upTo) =>
    send(stream, 'credit', Buffer.from(upTo.toString(16).padStart(16, '0'), 'hex'));
  const received = (stream, kind) =>
    frames.filter((frame) => frame.stream === stream && frame.kind === kinds[kind]).map(({ body }) => body);
  return { daemon, wire, ask, send, credit, received };
}

test('a stream is sent no more than its own credit, while another goes on', async () => {
  const { ask, send, credit, received } = await setUp();
  for (const stream of [1, 2]) expect(await ask('rpc/about', { action: 'echo', stream })).toEqual({});
  expect(received(1, 'credit').map((body) => body.readBigUInt64BE())).toEqual([256n * 1024n]);
  const bytes = randomBytes(60_000);
  credit(1, 1000);
  credit(2, 1000);
  send(1, 'data', bytes);
  send(1, 'end');
  send(2, 'data', Buffer.from('key'));
  send(2, 'end');
  await expect.poll(() => received(2, 'end')).toHaveLength(1);
  await ask('rpc/identify');
  expect([Buffer.concat(received(1, 'data')).length, String(received(2, 'data'))]).toEqual([1000, 'key']);
  credit(1, 60_000);
  await expect.poll(() => received(1, 'end')).toHaveLength(1);
  expect(Buffer.concat(received(1, 'data')).equals(bytes)).toBe(true);
});

test('streams end with their login, need a WebSocket, and a malformed frame closes the connection', async () => {
  const { daemon, wire, ask, received } = await setUp();
  const echo = { action: 'echo', stream: 1 };
  expect((await curl(daemon, '/rpc/about', { body: echo, flags: bearer(wire) })).status).toBe(400);
  await ask('rpc/about', echo);
  expect(await ask('rpc/about', echo)).toMatchObject({ code: 409 });
  wire.send('rpc/auth_clear', '');
  await expect.poll(() => String(received(1, 'abort'))).toBe('The login has ended.');

  const other = await setUp();
  other.wire.socket.send(Buffer.of(2, 0));
  expect((await other.wire.closed).reason).toBe("A stream's frame is malformed.");
});

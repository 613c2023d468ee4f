import fc from 'fast-check';
import { once } from 'node:events';
import { PassThrough } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { Wire } from './wire.js';

async function receive(pieces) {
  const [input, received] = [new PassThrough(), []];
  const wire = new Wire(input, new PassThrough()).on('message', (message, bytes) =>
    received.push([message, new Uint8Array(bytes)]),
  );
  const closed = once(wire, 'close');
  for (const piece of pieces) {
    input.write(piece);
    await nextTurn();
  }
  input.end();
  await closed;
  return received;
}

test('messages arrive whole and in order, however the stream is cut', () =>
  fc.assert(
    fc.asyncProperty(
      fc.array(fc.tuple(fc.record({ text: fc.string({ unit: 'binary' }) }), fc.uint8Array())),
      fc.array(fc.nat(400)),
      async (messages, cuts) => {
        const output = new PassThrough();
        const sender = new Wire(new PassThrough(), output);
        for (const [message, bytes] of messages) sender.send(message, bytes);
        await nextTurn();
        const all = output.read() ?? Buffer.alloc(0);
        const places = [0, ...cuts.sort((left, right) => left - right), all.length + 400];
        expect(await receive(places.slice(1).map((end, index) => all.subarray(places[index], end)))).toEqual(
          messages,
        );
      },
    ),
  ));

test.each([
  ['too long', '\xff\xff\xff\xff\0\0\0\0'],
  ['no JSON', '\0\0\0\x01\0\0\0\0{'],
  ['no object', '\0\0\0\x04\0\0\0\0null'],
])('a message that is %s ends the wire, and nothing after it counts', async (_what, bad) => {
  expect(await receive([Buffer.from(`${bad}\0\0\0\x02\0\0\0\0{}`, 'latin1')])).toEqual([]);
});

import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MAX_BEHIND_BYTES, OutputPump } from './output-pump.js';

async function shown(bytes, pieceBytes, range = { start: 0, end: null }) {
  let text = '';
  const read = async (offset) => ({ offset, bytes: bytes.subarray(offset, offset + pieceBytes) });
  await new OutputPump({ read, write: async (piece) => void (text += piece) }, range).pump(
    bytes.length,
    true,
  );
  return text;
}

test('however the bytes are split, the text is that of the whole', () =>
  fc.assert(
    fc.asyncProperty(
      fc.string({ unit: 'grapheme' }),
      fc.uint8Array(),
      fc.integer({ min: 1, max: 9 }),
      async (text, stray, size) => {
        const bytes = Buffer.concat([Buffer.from(text), stray]);
        expect(await shown(bytes, size)).toBe(new TextDecoder().decode(bytes));
      },
    ),
  ));

test('a step shows only its own bytes', async () => {
  expect(await shown(Buffer.from('one two three'), 100, { start: 4, end: 7 })).toBe('two');
});

test('far behind, it marks a cut and keeps the end', async () => {
  const text = await shown(Buffer.from(`${'x'.repeat(3 * MAX_BEHIND_BYTES)}end`), 65_536);
  expect(text).toMatch(/of output is not shown here/);
  expect([text.slice(-3), text.length < MAX_BEHIND_BYTES]).toEqual(['end', true]);
});

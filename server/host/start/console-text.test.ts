import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ConsoleText } from './console-text.js';

const pageOf = (name, isLeadByte = (_byte) => false) => ({
  decode: (bytes) => new TextDecoder(name).decode(bytes),
  isLeadByte,
});
const russian = pageOf('ibm866');
const japanese = pageOf(
  'shift_jis',
  (byte) => (byte >= 0x81 && byte <= 0x9f) || (byte >= 0xe0 && byte <= 0xfc),
);

function convert(codePage, bytes, cuts = []) {
  const text = new ConsoleText(codePage);
  const ends = [...cuts.map((cut) => cut % (bytes.length + 1)), bytes.length].sort((a, b) => a - b);
  const pieces = ends.map((end, index) => text.take(bytes.subarray(ends[index - 1] ?? 0, end)));
  return Buffer.concat([...pieces, text.end()]);
}
const cuts = fc.array(fc.nat());

test('UTF-8 passes unchanged, however it is cut', () => {
  fc.assert(
    fc.property(fc.string({ unit: 'binary' }), cuts, (text, at) => {
      expect(convert(russian, Buffer.from(text), at).toString()).toBe(text);
    }),
  );
});

test('lines in the old code page and in UTF-8 may be mixed', () => {
  const bytes = Buffer.concat([
    Buffer.from('8fe0a8a2a5e20d0a', 'hex'),
    Buffer.from('Größe\n'),
    Buffer.of(0xe2),
  ]);
  expect(convert(russian, bytes).toString()).toBe('Привет\r\nGröße\nт');
});

test('a character of two bytes survives a cut between them', () => {
  fc.assert(
    fc.property(cuts, (at) => {
      expect(convert(japanese, Buffer.from('93fa967b8cea0a', 'hex'), at).toString()).toBe('日本語\n');
    }),
  );
});

test('what starts as binary stays as it is', () => {
  fc.assert(
    fc.property(fc.uint8Array(), cuts, (rest, at) => {
      const bytes = Buffer.from([0x1f, 0x8b, ...rest]);
      expect(convert(russian, bytes, at)).toEqual(bytes);
    }),
  );
});

import fc from 'fast-check';
import { expect, test } from 'vitest';
import { EscapeKey } from './escape-key.js';

function read(pieces) {
  const escape = new EscapeKey();
  let sent = '';
  for (const piece of pieces) {
    const { keys, isDetaching } = escape.read(Buffer.from(piece, 'latin1'));
    sent += Buffer.from(keys).toString('latin1');
    if (isDetaching) return [sent, 'detached'];
  }
  return [sent];
}

test('any bytes can be sent, with the escape key doubled, however they are cut', () =>
  fc.assert(
    fc.property(
      fc.string({ unit: fc.constantFrom('\x1d', 'd', '.', '\x1b', '\xff') }),
      fc.nat(30),
      (text, cut) => {
        const typed = `${text.replaceAll('\x1d', '\x1d\x1d')}\x1ddunsent`;
        expect(read([typed.slice(0, cut), typed.slice(cut)])).toEqual([text, 'detached']);
      },
    ),
  ));

test.each(['\x1b[27;5;93~', '\x1b[93;5u'])(
  'it is known as %j too, which vim asks terminals to send',
  (key) => {
    expect(read([`a${key}`, 'd'])).toEqual(['a', 'detached']);
    expect(read([key, 'x'])).toEqual(['\x1dx']);
  },
);

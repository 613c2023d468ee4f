import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readQtSettings } from './qt-settings.js';

const read = (text) =>
  Object.fromEntries(readQtSettings(text).map(({ path, values }) => [path.join('|'), values]));

test('a file as Qt 5 writes it', () => {
  const text = String.raw`[General]
list=a:1, [::1]:9
bytes="@ByteArray(\0\x1\x61,\"\xff)"

[%General]
x=y

[Section]
none=@Invalid()
gap=a, 
deep\%U6771%20eu=1
%5B%3A%3A1%5D%3A9="@@six "
text="B\xfcro, \"2\"; \xe9\x31\nnext"
`;
  expect(read(text)).toEqual({
    list: ['a:1', '[::1]:9'],
    bytes: null,
    'General|x': ['y'],
    'Section|none': [],
    'Section|gap': ['a', ''],
    'Section|deep|東 eu': ['1'],
    'Section|[::1]:9': ['@six '],
    'Section|text': ['Büro, "2"; é1\nnext'],
  });
});

test('a file as a person edits it', () => {
  expect(read('; note\r\n# note\r\n [a] ; note\r\n k = two words ; note\r\nj=1\r\nj=2')).toEqual({
    'a|k': ['two words'],
    'a|j': ['2'],
  });
});

test.each([
  ['[a]\nwords', /^Line 2: .*KEY=value/],
  ['[a', /^Line 1: .*KEY=value/],
  ['\nk="open', /^Line 2: .*quote/],
])('%j is refused', (text, message) => expect(() => readQtSettings(text)).toThrow(message));

test('any text survives its escapes', () => {
  const units = (text, write) => text.replace(/[^]/g, (unit) => write(unit.charCodeAt(0).toString(16)));
  const text = fc.string({ unit: 'binary', minLength: 1 }).filter((value) => !/^@|\//.test(value));
  fc.assert(
    fc.property(text, fc.array(text, { minLength: 1 }), (key, values) => {
      const list = values.map((value) => units(value, (hex) => `\\x${hex}`)).join(', ');
      const written = `${units(key, (hex) => `%U${hex.padStart(4, '0')}`)}=${list}`;
      expect(readQtSettings(written)).toEqual([{ path: [key], values, line: 1 }]);
    }),
  );
});

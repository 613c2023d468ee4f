import fc from 'fast-check';
import { expect, test } from 'vitest';
import { formatWindowsArgv, splitWindowsLine } from './windows-words.js';

test.each([
  [String.raw`robocopy C:\a D:\b\ `, ['robocopy', 'C:\\a', 'D:\\b\\']],
  [String.raw`"C:\Program Files\x.exe" 'a b'`, ['C:\\Program Files\\x.exe', "'a", "b'"]],
  [String.raw`a\\\"b "c\\" "" "d""e" "open end`, ['a\\"b', 'c\\', '', 'd"e', 'open end']],
  ['  ', []],
])('%s', (line, argv) => {
  expect(splitWindowsLine(line)).toEqual(argv);
});

test('any arguments are read back as they were', () => {
  const word = fc.string({ unit: fc.constantFrom(...'a\\" \t%&ö') });
  fc.assert(
    fc.property(fc.array(word), (argv) => {
      expect(splitWindowsLine(formatWindowsArgv(argv))).toEqual(argv);
    }),
    { numRuns: 2000 },
  );
});

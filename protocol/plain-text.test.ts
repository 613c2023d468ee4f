import fc from 'fast-check';
import { expect, test } from 'vitest';
import { formatBytes, formatDuration } from './format.js';
import { describeGroups } from './outcome.js';
import { toPlainText } from './plain-text.js';

test.each([
  ['\x1b[1;31mred\x1b[0m', 'red'],
  ['a\x1b]0;title\x07b\x1b]52;c;c2VjcmV0\x1b\\c', 'abc'],
  ['line\r\nnext\r\n', 'line\nnext\n'],
  [Array.from({ length: 10_000 }, (_, index) => `\r${index + 1} done`).join(''), '10000 done'],
  ['<b>x</b> & y\t€', '<b>x</b> & y\t€'],
])('plain text, case %#', (output, plain) => {
  expect(toPlainText(output)).toBe(plain);
});

test('no control character but tab and line feed survives', () => {
  const unit = fc.constantFrom(...'\x1b[]P\\0;m\x07\x9b\x9d\r\n\0\x7fa');
  fc.assert(
    fc.property(
      fc.string({ unit, maxLength: 30 }),
      (text) => void expect(toPlainText(text)).not.toMatch(/[^\P{Cc}\n\t]/u),
    ),
    { numRuns: 2000 },
  );
});

test('figures and groups are worded for people', () => {
  expect([12, 999.7, 1250, 59_800, 3_725_000].map(formatDuration)).toEqual([
    '12 ms',
    '1.0 s',
    '1.3 s',
    '1 min 0 s',
    '1 h 2 min',
  ]);
  expect([0, 1536, 97 * 2 ** 20].map(formatBytes)).toEqual(['0 B', '1.5 KiB', '97 MiB']);
  const groupsOf = (sizes) => sizes.map((length) => ({ positions: Array.from({ length }) }));
  expect([[38, 1, 1], [3], [1, 1], [2, 1]].map(groupsOf).map(describeGroups)).toEqual([
    '38 the same, 2 differ',
    'all 3 the same',
    'all 2 differ',
    '2 the same, 1 differs',
  ]);
});

import fc from 'fast-check';
import { expect, test } from 'vitest';
import { joinCommand, splitCommand } from './dispatcher-command.js';

test.each([
  [`ls  -l\t"my files"`, ['ls', '-l', 'my files']],
  [`echo 'x y' z\\ w $PATH * | wc`, ['echo', "'x", "y'", 'z\\', 'w', '$PATH', '*', '|', 'wc']],
  [`echo "a """b""" c" "" d`, ['echo', 'a "b" c', 'd']],
  [`pre"fix and"post`, ['prefix andpost']],
  ['  ', []],
])('splits %j', (command, words) => {
  expect(splitCommand(command)).toEqual(words);
});

test('joined arguments split back exactly', () => {
  const word = fc.string({ unit: fc.constantFrom('"', ' ', 'a', '\n', '\\', "'", '€'), minLength: 1 });
  fc.assert(
    fc.property(fc.array(word), (argv) => void expect(splitCommand(joinCommand(argv))).toEqual(argv)),
    { numRuns: 1000 },
  );
});

test('an empty argument is refused rather than dropped', () => {
  expect(() => joinCommand(['rm', '-r', ''])).toThrow('empty argument');
});

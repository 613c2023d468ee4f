import fc from 'fast-check';
import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { unixTest } from '../test/support/systems.js';
import { formatArgv, parseTypedCommand } from './shell-words.js';

test.each([
  [`echo 'a  & $HOME'`, ['echo', 'a  & $HOME']],
  [`printf "%s\\n" a\\ b '' "q\\"q"`, ['printf', '%s\\n', 'a b', '', 'q"q']],
  ['dd if=a~b c#d', ['dd', 'if=a~b', 'c#d']],
])('reads %j without a shell', (line, argv) => {
  expect(parseTypedCommand(line)).toEqual({ argv, shellFeature: null, problem: null });
});

test.each([
  ['ps ax | wc', 'pipe'],
  ['date >now', 'redirect'],
  ['echo "$HOME"', 'variable'],
  ['ls ~', 'variable'],
  ['LANG=C date', 'variable'],
  ['ls *.log', 'glob'],
  ['true && false', 'operator'],
])('sees that %j needs a shell', (line, feature) => {
  expect(parseTypedCommand(line).shellFeature).toBe(feature);
});

test('names an unclosed quote and an empty line', () => {
  expect(parseTypedCommand(`echo it's`).problem).toBe('The single quote is never closed.');
  expect(parseTypedCommand('  ').problem).toBe('Type a command.');
});

const word = fc.string({ unit: fc.constantFrom(...`ab= '"\\$*|~#\n€`) });

test('formatted arguments read back exactly, needing no shell', () => {
  fc.assert(
    fc.property(fc.array(word), (argv) => {
      expect(parseTypedCommand(formatArgv(argv))).toMatchObject({ argv, shellFeature: null });
    }),
    { numRuns: 1000 },
  );
});

unixTest('a line that needs no shell means what it means to a real one', () => {
  const lines = fc
    .sample(fc.string({ unit: fc.constantFrom(...`ab  '"\\=~#`), maxLength: 12 }), 600)
    .map((text) => `printf '[%s]' x ${text} y`)
    .filter((line) => !parseTypedCommand(line).problem && !parseTypedCommand(line).shellFeature);
  const expected = lines.map(
    (line) =>
      `${parseTypedCommand(line)
        .argv.slice(2)
        .map((part) => `[${part}]`)
        .join('')}\n`,
  );
  expect(lines.length).toBeGreaterThan(100);
  expect(execFileSync('/bin/sh', ['-c', lines.map((line) => `${line}; echo`).join('\n')]).toString()).toBe(
    expected.join(''),
  );
});

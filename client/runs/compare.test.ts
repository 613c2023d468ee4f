import { expect, test } from 'vitest';
import { diffOutputs, groupResults } from './compare.js';

const slice = (text, offset = 0) => ({ offset, bytes: Buffer.from(text) });
const numbered = (count, prefix = '') =>
  Array.from({ length: count }, (_, index) => `${prefix}${index}\n`).join('');

test('equal results are grouped, failures first, and output that was not all seen equals nothing', () => {
  const results = [
    ['succeeded', 0, 'a'],
    ['succeeded', 0, 'b'],
    ['succeeded', 0, 'a'],
    ['failed', 1, 'a'],
    ['succeeded', 0, null],
    ['succeeded', 0, null],
  ].map(([state, exitCode, digest], position) => ({
    state,
    exitCode,
    digest,
    position,
    machineName: `m${position}`,
  }));
  expect(groupResults(results).map(({ positions, isLargest }) => [positions, isLargest])).toEqual([
    [[3], false],
    [[0, 2], true],
    [[1], false],
    [[4], false],
    [[5], false],
  ]);
});

test('a diff shows changes in plain text with a little context', async () => {
  const lines = await diffOutputs(
    slice(numbered(20)),
    slice(numbered(20).replace('10\n', '\x1b[31mten\x1b[0m\n')),
  );
  expect(lines.map(({ kind, text }) => `${kind} ${text}`)).toEqual([
    'gap 7 unchanged lines',
    ...['same 7', 'same 8', 'same 9', 'removed 10', 'added ten', 'same 11', 'same 12', 'same 13'],
    'gap 6 unchanged lines',
  ]);
});

test('wholly different, cut output gives a short diff that says so', async () => {
  const lines = await diffOutputs(slice(numbered(5000, 'a'), 10), slice(numbered(5000, 'b')));
  expect(lines.filter(({ kind }) => kind === 'gap').map(({ text }) => text)).toEqual([
    'earlier output is not compared',
    '4500 more removed lines',
    '4500 more added lines',
  ]);
});

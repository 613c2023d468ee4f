import fc from 'fast-check';
import { expect, test } from 'vitest';
import { matchesGlob, selectMachines } from './selector.js';

const machines = [
  { name: 'local', tags: [] },
  { name: 'web1', tags: ['web', 'prod'] },
  { name: 'Web2', tags: ['web'], bridgeId: 'home' },
  { name: 'db.1', tags: ['prod'] },
];
const select = (selector) =>
  selectMachines(selector, machines, ({ bridgeId }) => bridgeId).map(({ name }) => name);

test.each([
  ['all', ['local', 'web1', 'Web2', 'db.1']],
  ['web*', ['web1', 'Web2']],
  ['db.1, tag:web,web1', ['web1', 'Web2', 'db.1']],
  ['bridge:home', ['Web2']],
  ['tag:web,!web2', ['web1']],
  ['! tag:prod, all, !local', ['Web2']],
])('%j', (selector, names) => {
  expect(select(selector)).toEqual(names);
});

test.each([
  ['all,!wbe1', 'No machine matches "wbe1".'],
  [',!web1', 'only leaves machines out'],
  ['web1,!tag:web', 'leaves no machine'],
  ['all,!', 'No machine matches "".'],
])('%j is an error, not a larger run', (selector, message) => {
  expect(() => select(selector)).toThrow(message);
});

test('a part that matches nothing is an error, not a smaller run', () => {
  expect(() => select('web1,wbe2')).toThrow('No machine matches "wbe2".');
  expect(() => select(' , ')).toThrow('Name a machine');
});

test('globs agree with the equivalent regular expression', () => {
  const text = (characters) => fc.string({ unit: fc.constantFrom(...characters), maxLength: 7 });
  fc.assert(
    fc.property(text('ab*?'), text('ab'), (pattern, name) => {
      expect(matchesGlob(pattern, name)).toBe(
        new RegExp(`^${pattern.replaceAll('?', '.').replaceAll('*', '.*')}$`).test(name),
      );
    }),
    { numRuns: 2000 },
  );
});

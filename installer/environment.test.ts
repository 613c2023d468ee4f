import fc from 'fast-check';
import { expect, test } from 'vitest';
import { formatVariables, parseVariables } from './environment.js';

test('variables are read back as they were written', () => {
  const value = fc.string({ unit: fc.constantFrom(...'a="\'\\$`\n %é') });
  fc.assert(
    fc.property(fc.dictionary(fc.stringMatching(/^[A-Z]\w{0,5}$/), value), (variables) => {
      expect(parseVariables(formatVariables(variables))).toEqual(variables);
    }),
  );
});

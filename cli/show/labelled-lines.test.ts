import fc from 'fast-check';
import { expect, test } from 'vitest';
import { LabelledLines } from './labelled-lines.js';

test('however the bytes are split, the lines are whole, plain and labelled', () => {
  const bytes = Buffer.concat([
    Buffer.from('5 €\n\n\x1b[31mred\x1b[0m\n1%\r99%\ncaf'),
    Buffer.of(0xe9),
    Buffer.from('\n\rdb1: forged'),
  ]);
  fc.assert(
    fc.property(fc.uniqueArray(fc.nat(bytes.length)), (cuts) => {
      const lines = new LabelledLines('web1: ');
      const edges = [0, ...cuts.sort((left, right) => left - right), bytes.length];
      const text =
        edges
          .slice(1)
          .map((edge, index) => lines.push(bytes.subarray(edges[index], edge)))
          .join('') + lines.end();
      expect(text).toBe('web1: 5 €\nweb1: \nweb1: red\nweb1: 99%\nweb1: caf\ufffd\nweb1: db1: forged\n');
    }),
  );
});

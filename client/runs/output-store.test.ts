import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { scratchFolder } from '../../test/support/scratch.js';
import { Database } from '../store/database.js';
import { OutputStore, UnsavedOutput } from './output-store.js';
import { newResult, newRun } from './records.js';
import { RunStore } from './run-store.js';

test('through any pieces, gaps and saves, the stored output is the true end of the stream, within its limit', () => {
  const database = Database.open(scratchFolder(), () => {});
  onTestFinished(() => database.close());
  const [runs, output] = [new RunStore(database), new OutputStore(database)];
  const stream = (from, to) =>
    Buffer.from(Array.from({ length: to - from }, (_, index) => (from + index) % 251));
  const piece = fc.record({
    gap: fc.constantFrom(0, 0, 0, 0, 0, 7),
    size: fc.integer({ min: 1, max: 40 }),
    saves: fc.boolean(),
  });
  let count = 0;

  fc.assert(
    fc.property(fc.array(piece, { minLength: 1 }), fc.integer({ min: 1, max: 150 }), (pieces, limit) => {
      const record = newRun(
        String(count++),
        { steps: [] },
        [newResult(0, { id: 'm', name: 'm' }, 'job')],
        null,
      );
      runs.insert(record, 'owner');
      const unsaved = new UnsavedOutput(0);
      let [end, unbrokenFrom, storedBytes] = [0, 0, 0];
      for (const [index, { gap, size, saves }] of pieces.entries()) {
        if (gap) unbrokenFrom = end += gap;
        unsaved.append({ offset: end, bytes: stream(end, (end += size)) }, limit);
        if (!saves && index < pieces.length - 1) continue;
        storedBytes += database.write(() => output.save(record.summary.seq, 0, unsaved, limit), false);
        unsaved.markSaved();
      }
      const { offset, bytes } = output.read(record.summary.seq, 0, 0, Infinity);
      expect(bytes).toEqual(stream(offset, end));
      expect(bytes).toHaveLength(storedBytes);
      expect(offset).toBeGreaterThanOrEqual(unbrokenFrom);
      expect(offset).toBeLessThanOrEqual(Math.max(unbrokenFrom, end - limit));
      expect(storedBytes).toBeLessThan(2 * limit + 40);
      expect(output.read(record.summary.seq, 0, end - 1, 5)).toEqual({
        offset: end - 1,
        bytes: stream(end - 1, end),
      });
    }),
    { numRuns: 200 },
  );
});

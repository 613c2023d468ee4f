import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ActiveRun } from './active-run.js';
import { newResult, newRun } from './records.js';

test('a rolling run never exceeds its batch, starts nothing once it should stop, and always ends', () => {
  const happenings = fc.array(
    fc.tuple(
      fc.nat(),
      fc.constantFrom('succeeded', 'succeeded', 'failed', 'unreachable', 'cancel', 'lostTouch'),
    ),
  );
  const limit = fc.option(fc.integer({ min: 1, max: 4 }), { nil: undefined });
  fc.assert(
    fc.property(
      fc.integer({ min: 1, max: 12 }),
      limit,
      limit,
      happenings,
      (count, batch, maxFailures, script) => {
        const results = Array.from({ length: count }, (_, index) =>
          newResult(index, { id: `m${index}`, name: `m${index}` }, `j${index}`),
        );
        const launched = [];
        const underWay = () => launched.filter((job) => !job.isFinished);
        let isStopped = false;
        const host = {
          launch(job) {
            expect(isStopped).toBe(false);
            expect(
              launched.filter((other) => other.isFinished && other.record.state !== 'succeeded').length,
            ).toBeLessThan(maxFailures ?? Infinity);
            launched.push(job);
            expect(underWay().length).toBeLessThanOrEqual(batch ?? Infinity);
            job.update({ state: 'running' });
          },
          cancel: (job) => job.finish('cancelled', ''),
          changed() {},
        };
        const run = new ActiveRun(
          newRun('id', { steps: [{ argv: ['true'] }], batch, maxFailures }, results, null),
          host,
          () => undefined,
        );
        run.advance();
        expect(launched).toHaveLength(Math.min(count, batch ?? count));

        for (const [pick, what] of script) {
          if (what === 'cancel' || what === 'lostTouch') {
            isStopped = true;
            run[what]();
          } else underWay()[pick % underWay().length]?.finish(what, '');
        }
        while (underWay().length > 0) underWay()[0].finish('succeeded', '');
        run.summarize();

        expect(new Set(launched).size).toBe(launched.length);
        expect(run.record.summary.state).not.toBe('running');
        if (!isStopped && maxFailures === undefined) expect(launched).toHaveLength(count);
        expect(run.record.summary.state === 'succeeded').toBe(
          results.every(({ state }) => state === 'succeeded'),
        );
      },
    ),
    { numRuns: 500 },
  );
});
